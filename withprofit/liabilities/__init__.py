"""From policies to reserves, probabilities, cash flows and kernels. Nothing here depends on a scenario."""
