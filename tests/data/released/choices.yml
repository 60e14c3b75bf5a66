products:
  - {name: gear, a: 450, b: 0.5, P: 0.375/h, R: 10%, K: 700, C: 30, H: 15, setup_time: 90 min, data: {line: A}}
  - {name: hub, a: 50 per month, b: 0.8, P: 900, K: 500, C: 25, H: 12, data: {line: A}}
defaults: {W: 7}
time: {unit: year, for_each: line, working_hours: {A: 2000, B: 4000}}
alternatives:
  - {name: hub, alternative: on B, K: 650, fixed_cost: 100 per month, data: {line: B}}
resources:
  line:
    use: {utilisation: 1}
    for_each: line
    limit: 0.25
    extra:
      overtime: {up_to: 200 h, cost: 5/h}
      shift: {adds: {A: 1}, cost: 60000}
current:
  - {name: gear, lot_size: 200, price: 500}
  - {name: hub, lot_size: 150, backorder_level: 10, price: 400}
prices: {max_change: 8%, max_changes: 1, endings: [0, 0.90]}
