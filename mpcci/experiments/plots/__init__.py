"""The pictures behind `mpcci.plots`."""
