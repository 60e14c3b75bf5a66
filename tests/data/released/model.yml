format: 1
products:
  - name: every key
    demand_intercept: 450
    demand_slope: 0.5
    production_rate: 750
    defect_rate: 10%
    setup_cost: 7e2
    unit_cost: 30
    carrying_rate: 0.2
    storage_cost: 9
    backorder_cost_fixed: 5
    backorder_cost_linear: 7
    min_price: 100
    max_price: 800
    min_lot: 10
    max_lot: 1000
    lot_multiple: 5
    max_backorders: 90
    min_fill_rate: 0.4
    unit_space: 2
    setup_time: 0.01
  - {name: symbols, a: 300, b: 1, P: 900, R: 0, K: 200, C: 20, H: 8, F: 1, W: 6}
limits:
  space: 200
  budget: 8000
  capacity: 0.5
integer: true
