products:
- name: y
  P: 1888274.3080175302
  R: 0.11870165776031479
  K: 872187805542.9106
  C: 212423.80602244957
  H: 1.034323934245093
  F: 0.0
  W: 0.14775412044006372
  setup_time: 118.17025093060744
  data: {weight: 1.48009017387051, site: b}
  demand_curve: exponential
  a: 1718416.8687691826
  b: 1.0433956780675202e-06
  rework_failure_rate: 1.0
  inspection_cost: 50575.62999356768
  rework_holding_cost: 0.11238683616494995
- name: x
  P: 8740374.756950125
  R: 0.0
  K: 0.0
  C: 336704.59169939137
  H: 2.295200646118446
  F: 0.0
  W: 1.5990163318498156
  setup_time: 85.41851169298987
  data: {weight: 1.8930833812211836, site: a}
  demand_curve: exponential
  a: 7050434.756399866
  b: 3.790886134547121e-06
  scrap_rate: 0.5522934532213643
  rework_cost: 599289.5330556716
  inspection_cost: 2491.8255004519997
  rework_holding_cost: 0.34232378283976606
  min_fill_rate: 1.0
limits: {capacity: 0.8144811877128554}
integer: true
resources:
  site:
    use: {backorder_level: 1}
    limit: 132683215.94377428
    for_each: site
  crew:
    use: {average_stock: 1}
    limit: 83365101.20519568
    extra:
      shift: {adds: 42813062.36797298, cost: 10183229870.459621}
variant: scrap
