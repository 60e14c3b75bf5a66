# Ten stamped parts on one press, at a load of 88%. From E. E. Bomberger, "A dynamic programming approach to a lot size
# scheduling problem", Management Science 12 (1966), with the figures of S. Axsäter's Inventory Control as the R package
# AMInventory gives them. The unit of time is a day. Demand is fixed and has no price, so the profit is minus the cost.
products:
  - {name: part 1, demand_curve: fixed, a: 400, P: 30000, setup_time: 0.125, K: 15, H: 2.708e-06, C: 0, W: 1, max_backorders: 0}
  - {name: part 2, demand_curve: fixed, a: 400, P: 8000, setup_time: 0.125, K: 20, H: 7.396e-05, C: 0, W: 1, max_backorders: 0}
  - {name: part 3, demand_curve: fixed, a: 800, P: 9500, setup_time: 0.25, K: 30, H: 5.313e-05, C: 0, W: 1, max_backorders: 0}
  - {name: part 4, demand_curve: fixed, a: 1600, P: 7500, setup_time: 0.125, K: 10, H: 4.167e-05, C: 0, W: 1, max_backorders: 0}
  - {name: part 5, demand_curve: fixed, a: 80, P: 2000, setup_time: 0.5, K: 110, H: 0.00116, C: 0, W: 1, max_backorders: 0}
  - {name: part 6, demand_curve: fixed, a: 80, P: 6000, setup_time: 0.25, K: 50, H: 0.0001115, C: 0, W: 1, max_backorders: 0}
  - {name: part 7, demand_curve: fixed, a: 24, P: 2400, setup_time: 1.0, K: 310, H: 0.000625, C: 0, W: 1, max_backorders: 0}
  - {name: part 8, demand_curve: fixed, a: 340, P: 1300, setup_time: 0.5, K: 130, H: 0.002458, C: 0, W: 1, max_backorders: 0}
  - {name: part 9, demand_curve: fixed, a: 340, P: 2000, setup_time: 0.75, K: 200, H: 0.000375, C: 0, W: 1, max_backorders: 0}
  - {name: part 10, demand_curve: fixed, a: 400, P: 15000, setup_time: 0.125, K: 5, H: 1.667e-05, C: 0, W: 1, max_backorders: 0}
integer: false
