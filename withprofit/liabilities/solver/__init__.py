"""Thiele's and Kolmogorov's equations for a batch of policies. `liabilities.equations` runs these in order.

    states                   which states have equations
    breaks, mesh             each policy's pieces of time
    streams                  what a payment counts in, on the technical basis and in the cash flows
    bounds                   the values that each kind of formula may take
    coefficients             intensities and amounts on those pieces, as the `coefficient_arrays`
    thiele                   the technical reserves, backwards in time
    kolmogorov               the probabilities, forwards in time
    forward_solution         where they start, and how they are stored
    piece, generators        the reserves and the intensity matrices of one of its pieces
    cash_flows, integrals    what each piece adds to its step's payments and mean values
    entry_flows              the same payments one by one, if they are asked for
    integrator, squaring     one piece of either equation

Equation numbers are the paper's. The policy is the last axis of nearly every array, and `p` the innermost loop, so
that the processor works on several policies at once. That is also why a loop is often split into several short ones.
A function that is called for every piece is `compiled_in_place`. Any other binds a tuple's fields to local names before
its loops, since Numba counts a reference at each access.

The axes have these names:

    Gauss point    0 or 1: the earlier or the later of the two times at which a piece is read
    stream         BENEFIT, PREMIUM, UNIT (the bonus stream B†), EXPENSE or BENEFIT_WITH_BONUS
    state          a carried state of `StateSpace`
    copy           PREMIUM_PAYING or FREE_POLICY
    copy state     a state in a copy, at the index copy·states + state
    unit state     a copy state, or just a state where the copies are merged for the bonus stream
    end            EARLY or LATE: the node at which a step opens or closes
"""
