# Four castings on two lines. Line A is short of time: move a part, pay overtime, or add a shift?
products:
  - {name: cover,  a: 540, b: 0.60, R: 9%, P: 640, K: 520, C: 27, H: 11, W: 5, data: {line: A}}
  - {name: flange, a: 590, b: 0.56, R: 8%, P: 700, K: 880, C: 36, H: 15, W: 7, data: {line: A}}
  - {name: hub,    a: 510, b: 0.38, R: 9%, P: 620, K: 840, C: 23, H: 13, W: 9, data: {line: A}}
  - {name: pulley, a: 700, b: 0.50, R: 7%, P: 520, K: 860, C: 24, H: 18, W: 6, data: {line: B}}
alternatives:
  - {name: flange, alternative: on B, P: 900, K: 950, fixed_cost: 2000, data: {line: B}}
  - {name: cover, alternative: bought in, P: .inf, R: 0, C: 160, K: 100}
resources:
  line:
    use: {utilisation: 1}
    for_each: line
    limit: 1
    extra:
      overtime: {up_to: 0.15, cost: 25000}    # for each unit beyond the limit
      shift: {adds: 1, cost: 40000}           # all or nothing
current:
  - {name: cover, lot_size: 300, price: 570}
  - {name: flange, lot_size: 300, price: 680}
  - {name: hub, lot_size: 300, price: 790}
  - {name: pulley, lot_size: 300, price: 700}
