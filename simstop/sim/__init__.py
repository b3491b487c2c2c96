"""All that imports SimPy: the controller and its parts."""
