"""Any recipe as an sktime forecaster."""
