"""The loop over time, the engines that hold the bonus, and the estimators."""
