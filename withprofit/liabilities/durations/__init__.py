"""The semi-Markov extension: rates and amounts that read `time_in_state` (docs/method.md, "Durations").

With u the time in the state, reserves V_j(t, u) and probabilities follow the usual equations along each line
t − u = constant. Those who enter a state during a piece are put at its two Gauss points, and each of those entry
times is then followed in a *slot* of its own. That is Gauss quadrature over the time of entry, and fourth order.

Durations are followed for one policy at a time, and only for as long as some formula reads them. The Markov solver,
with every duration at its limit, takes over from there. `solve.DurationSolver` runs these in order:

    slots               the entry times
    state_durations     the durations at which formulas are read, and `policy_slots` reads them
    terms, rates        intensities and amounts by slot
    backward, forward   Thiele's and Kolmogorov's equations
    piece               what the two share: one piece for all slots
    slot_flows          the cash flows and reserves that the forward equation carries
    step_sums           the slots of one step of entry, taken together
    unit_steps          a bonus unit over each step
    purchases           what crediting the reserve buys

`joining` puts the result into the batch's arrays. The package `spells` has it as the engines take it.

The slot is the last axis of every array, and `c` the innermost loop. Other axes are named as in `solver`.
"""
