# The casting case in a foundry that scraps some parts, and reworks the others at a bench.
variant: scrap
products:
  - name: casting
    demand_intercept: 450
    demand_slope: 0.5
    production_rate: 750
    defect_rate: 10%            # of a lot is reworked
    setup_cost: 700
    unit_cost: 30
    holding_cost: 15
    backorder_cost_fixed: 5
    backorder_cost_linear: 7
    scrap_rate: 5%              # of a lot is scrapped at once
    rework_failure_rate: 20%    # of the reworked units is scrapped after all
    rework_speed: 300           # units per unit of time
    rework_cost: 18             # for each unit reworked
    inspection_cost: 2          # for each unit made or reworked
    disposal_cost: 12           # for each unit scrapped; negative if scrap is sold
    rework_holding_cost: 9      # for each unit that waits for rework, per unit of time
