"""Dynamic surrender and consolidation, which need a state for each policy and scenario beside its bonus units.

    batches              what is worked out for a batch before the scenarios
    tables               readings that are linear in what each policy holds
    in_force             the policies in force, where that differs by scenario
    extra_rates          the formulas of dynamic surrender
    leavers              the extra surrenders at a node
    engine               what the two engines below share; both keep their units in a `StatewiseEngine`
    state_dependent      what a dividend buys, in that model
    state_independent    the same in the other model
    consolidating        how a dividend is parted between consolidation and units
    behaviour            the extra surrenders in the loop over time

The equations are ours, not the paper's: see docs/method.md, "Dynamic surrender" and "Consolidation".
"""
