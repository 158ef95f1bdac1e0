"""Totals: series that are the sum of others, as a feeder is of its meters.

Where a member's slot closes, it becomes a partial sum (`members`). Partial sums travel as
`messages` to the partition that holds the total, which adds them up (`sums`) and forecasts the
result like any other series. `exchange` runs both ends, and `peers` sends.
"""
