"""The referee: where predictions and measurements meet, and verdicts are given.

`pipeline.perform` does one task. There are three kinds of check, and `verdicts.decide` is the rule
for all of them: that of one draw in `checking`, that of all draws together in `pooling`, and that
of a mean over the fading in `averages`.
"""
