"""Tell a faulty sensor from a damaged structure.

``reference`` learns what is ordinary for a sensor, ``symptoms`` and ``drift`` judge single windows
against that, and ``verdict`` turns suspect windows into a standing fault.
"""
