"""The groups of inputs. `builder.FEATURES` has the names that `features.extras` takes."""
