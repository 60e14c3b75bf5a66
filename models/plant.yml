# A synthetic plant: 20 made-up products that share one warehouse, one budget and five machines.
# The figures are random variations on the casting case, and describe no real company.
products: plant.csv
limits:
  space: 1500
  budget: 120000
  capacity: 5
