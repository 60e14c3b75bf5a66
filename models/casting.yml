# The casting case of Taleizadeh, Naghavi-Alhoseiny, Cárdenas-Barrón and Amjadian.
# Use one unit of time throughout (here a year) and one unit of money.
products:
  - name: casting
    demand_intercept: 450      # a  demand = a - b * price
    demand_slope: 0.5          # b
    production_rate: 750       # P  units a year; .inf for goods that are bought in
    defect_rate: 0.1           # R  share of each lot that is reworked
    setup_cost: 700            # K  for each lot
    unit_cost: 30              # C  for each unit made or reworked
    carrying_rate: 0.2         # i  holding cost H = i * C + f, or give holding_cost in place of both
    storage_cost: 9            # f  for each unit in stock, a year
    backorder_cost_fixed: 5    # F  for each unit backordered
    backorder_cost_linear: 7   # W  for each unit backordered, a year
    # Optional: min_price, max_price, min_lot, max_lot, lot_multiple, max_backorders,
    # min_fill_rate, unit_space (default 1), setup_time (default 0)

# limits:                      # each is shared by all products
#   space: 60                  # sum of unit_space * peak stock
#   budget: 6000               # sum of unit_cost * lot size
#   capacity: 0.25             # sum of the shares of machine time, setups included

integer: true                  # false allows fractional lot sizes and backorder levels
