# The names of Vestas' SCADA, as in EDP's open data.
names: ['^grd prod pwr avg$']
farm:
  measurements.power: Grd_Prod_Pwr_Avg
  measurements.unit: kW
example: 'Timestamp,Prod_LatestAvg_TotActPwr,Grd_Prod_Pwr_Avg'
