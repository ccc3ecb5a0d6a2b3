"""
All that decides what leaves a site. Every request enters at `gate.py`, and meets in turn:

identity/      who asks
approval/      for which study
disclosure/    on which rows and cells an answer may rest, by `policy.py`
answers/       what is worked out
privacy/       under a budget, the noisy sums that take the place of those two
masking/       whether enough other sites would hide it

Every reply and refusal then leaves through `release.py`, onto the record in `audit/`.
"""
