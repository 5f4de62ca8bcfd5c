"""One file a group of inputs. Each names its class `FEATURE`; `features.extras` takes the file's name."""
