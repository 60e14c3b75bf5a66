# The solvers' defaults. To change them, put only what differs into ./solvers.yml, or into a file
# given with --solvers; it is merged over this one. docs/solvers.md explains every key.
format: 1

# The order of preference. `epq solve` takes the first that is available and can take the problem,
# and `epq compare` lists them in this order, followed by any others.
order: [scip, exact, decomposition, interval, bonmin, couenne, mindtpy, maingo, enumeration]
# The default for several products; and for any number under an extension that is not linear.
several_products: decomposition
nonlinear: interval
# Seconds for one solve, unless --time-limit is given.
time_limit: 60

solvers:
  scip:
    interface: scip
    global: true
    formulation: lifted
    other_form: true
    lacks: [tan, asin, acos, atan, sinh, cosh, tanh, asinh, acosh, atanh]
    time_limit_option: limits/time
    gap_option: limits/gap
    absolute_gap_option: limits/absgap
    options:
      numerics/feastol: 1e-7
      # Substituting variables would undo the model's scaling.
      presolving/donotaggr: true
      presolving/donotmultaggr: true
      # Branch where the relaxation is weakest. Branching on a large fractional lot shaves off one unit at a time.
      constraints/nonlinear/branching/mixfractional: 0
      constraints/nonlinear/branching/fracweight: 0

  bonmin:
    interface: bonmin            # this executable if it is on PATH, else the Bonmin in the casadi wheel
    executable: bonmin
    global: false
    formulation: direct
    other_form: true
    lacks: [asinh, acosh, atanh]
    options_file: bonmin.opt
    time_limit_option: time_limit
    gap_option: allowable_fraction_gap
    absolute_gap_option: allowable_gap
    options:
      bound_relax_factor: 0      # a step past a full plant would reward backorders without limit
      acceptable_tol: 1e-4       # there, rounding keeps Ipopt from its usual tolerance
      acceptable_iter: 2
      heuristic_dive_MIP_fractional: "no"   # it ignores the time limit

  couenne:
    interface: ampl
    executable: couenne          # a name on PATH, or a path
    global: true
    formulation: lifted          # on the direct form it says "Optimal" at wrong points
    other_form: true
    lacks: [asin, acos, atan, asinh, acosh, atanh]
    options_file: couenne.opt
    time_limit_option: time_limit
    gap_option: allowable_fraction_gap
    absolute_gap_option: allowable_gap
    options:
      optimality_bt: "no"        # these two kinds of bound tightening cut off optima
      redcost_bt: "no"
      bound_relax_factor: 0      # else it prunes with a point just outside the bounds, and ends with none
      lp_log_level: 0
    second_try:
      node_limit: 0              # its search can trade the root's policy for one that is better only by a tolerance
      feasibility_bt: "no"       # with these it sometimes loses the policy that it has found
      aggressive_fbbt: "no"
    install: >-
      Take it from AMPL's open-source COIN-OR bundle, or build it from the COIN-OR sources. Then put it
      on PATH, or give its path as solvers.couenne.executable in ./solvers.yml.

  mindtpy:
    interface: mindtpy           # outer approximation, with the Ipopt and CBC in the casadi wheel
    global: false
    formulation: direct
    other_form: true
    lacks: [sinh, cosh, tanh, asinh, acosh, atanh]
    time_limit_option: time_limit
    gap_option: relative_bound_tolerance
    absolute_gap_option: absolute_bound_tolerance
    options:
      strategy: OA
      integer_tolerance: 1.0e-3  # CBC leaves whole numbers further off than MindtPy's own 1e-5 accepts

  maingo:
    interface: pyomo
    solver: appsi_maingo         # the name that Pyomo's SolverFactory knows
    package: maingopy
    global: true
    formulation: lifted
    other_form: true
    time_limit_option: maxTime
    least_time_limit: 10         # its limit on wall time is never shorter
    gap_option: epsilonR
    absolute_gap_option: epsilonA
    install: Run `pip install maingopy`.

  # Methods written in Python are found through the entry-point group epq_minlp.solvers.
  exact:
    interface: plugin
  decomposition:
    interface: plugin
  interval:
    interface: plugin
  enumeration:
    interface: plugin
    options:
      ignore_step1: false        # true runs it where Step 1 fails, as the paper's Table 3 does
      max_points: 50000000       # a larger grid is refused
