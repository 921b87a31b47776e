"""One likelihood to a module, each behind the interface of `base.Model`."""
