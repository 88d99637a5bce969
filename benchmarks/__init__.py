"""The paper's own procedure, and programs that compare withprofit with it. Not part of the installed product."""
