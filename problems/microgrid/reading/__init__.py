"""From users' files to one day's forecasts.

`source` opens a file and finds its columns, with `headings` for what they mean and `dated` or `profile`
for when its rows are, and `sides` for whether times are starts or ends. `horizon` lays out the day and
places each column in it, `selection` chooses among the columns, `values` reads and checks their numbers,
and `report` says what was done.
"""
