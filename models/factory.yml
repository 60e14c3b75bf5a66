# A synthetic plant: the 20 made-up products of plant.csv, on two machines, some of them kept cold.
products: factory.csv
limits:
  space: 1500
  budget: 120000
resources:
  machine:    {use: {utilisation: 1}, limit: 1, for_each: machine}
  cold store: {use: {peak_stock: cold}, limit: 200}
  setups:     {use: {setups: 1}, limit: 10}
  sales:      {use: {revenue: 1}, at_least: 1.2e6}
