# A made-up valve. The first four numbers come from
#     epq fit models/sales.csv --date month
products:
  - name: valve
    demand_intercept: 5849.26
    demand_slope: 37.8782
    min_price: 65
    max_price: 105
    production_rate: 9000
    defect_rate: 6%
    setup_cost: 900
    unit_cost: 32
    carrying_rate: 20%
    storage_cost: 4
    backorder_cost_fixed: 1
    backorder_cost_linear: 15
limits:
  space: 300
