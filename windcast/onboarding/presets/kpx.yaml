# Korea's market.
names:
  - '거래일\w*|거래시간'
farm:
  timezone: Asia/Seoul
  measurements.unit: MWh
example: '거래일,발전량'
