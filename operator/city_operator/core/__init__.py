"""Every decision the operator makes. No I/O and no clock: facts and the time go in, events and actions come out.

Start reading at `reconcile/steps.py`.
"""
