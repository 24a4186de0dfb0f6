"""Whole-word HMMs whose states are scored by a small network (Bourlard and Morgan, 1994).

At each step, an output scores its log posterior less half its log prior, and transitions cost
nothing. The background scores as the better of silence and the filler. A word's score is the sum,
along its best path, of each step's score less the background's. The path may begin and end in
silence. The sum is divided by the expected number of steps that are not silence, so that pauses do
not dilute it, but never by less than the number of states.

With `filler_margins`, the sum covers only the word's own states, and is divided by the best word's
duration.
"""
