\ The microgrid south: a cheap gas engine. Energy in kWh, and cost in euros a MWh.
Minimize
 cost: 55 engine_morning + 55 engine_noon + 55 engine_evening + 55 engine_night
Subject To
 load_morning: engine_morning + renewable_morning + buy_morning = 30
 load_noon: engine_noon + renewable_noon + buy_noon = 40
 load_evening: engine_evening + renewable_evening + buy_evening = 60
 load_night: engine_night + renewable_night + buy_night = 35
 \ Summed over all microgrids, what is bought is sold.
 market_morning: buy_morning = 0
 market_noon: buy_noon = 0
 market_evening: buy_evening = 0
 market_night: buy_night = 0
Bounds
 engine_morning <= 70
 renewable_morning <= 0
 -25 <= buy_morning <= 25
 engine_noon <= 70
 renewable_noon <= 20
 -25 <= buy_noon <= 25
 engine_evening <= 70
 renewable_evening <= 0
 -25 <= buy_evening <= 25
 engine_night <= 70
 renewable_night <= 0
 -25 <= buy_night <= 25
End
