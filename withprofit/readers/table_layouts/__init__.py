"""Plain table and improvement files, in CSV or xlsx.

`body` finds the rows of rates, `recognise` tells their layout, and one module reads each layout. `labels` has the words
by which publishers name ages, years and columns, so a new spelling is one more word there.
"""
