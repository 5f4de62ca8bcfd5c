# The supply and demand of Japan's areas.
names:
  - '\w*(エリア需要|風力発電実績|風力実績)\w*'
farm:
  timezone: Asia/Tokyo
example: '日時,風力発電実績(MW)'
