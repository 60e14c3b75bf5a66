format: 1
order: [mine, scip]
several_products: mine
time_limit: 45
solvers:
  mine:
    like: decomposition
    options: {compile: true}
  every-key:
    interface: ampl
    solver: other
    executable: ./bin/other
    package: other
    global: true
    formulation: direct
    options: {tol: 1e-6, verbose: "no"}
    options_file: other.opt
    time_limit_option: seconds
    gap_option: rel
    absolute_gap_option: abs
    install: Ask the vendor.
