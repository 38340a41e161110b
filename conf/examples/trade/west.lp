\ The microgrid west: wind at night, a small battery and a dear diesel. Energy in kWh, and cost in euros a MWh.
Minimize
 cost: 140 engine_morning + 140 engine_noon + 140 engine_evening + 140 engine_night
Subject To
 load_morning: engine_morning + renewable_morning + buy_morning + 0.9 discharge_morning - charge_morning = 25
 load_noon: engine_noon + renewable_noon + buy_noon + 0.9 discharge_noon - charge_noon = 30
 load_evening: engine_evening + renewable_evening + buy_evening + 0.9 discharge_evening - charge_evening = 50
 load_night: engine_night + renewable_night + buy_night + 0.9 discharge_night - charge_night = 20
 battery_morning: stored_morning - stored_night - charge_morning + discharge_morning = 0
 battery_noon: stored_noon - stored_morning - charge_noon + discharge_noon = 0
 battery_evening: stored_evening - stored_noon - charge_evening + discharge_evening = 0
 battery_night: stored_night - stored_evening - charge_night + discharge_night = 0
 \ Summed over all microgrids, what is bought is sold.
 market_morning: buy_morning = 0
 market_noon: buy_noon = 0
 market_evening: buy_evening = 0
 market_night: buy_night = 0
Bounds
 engine_morning <= 60
 renewable_morning <= 55
 -25 <= buy_morning <= 25
 stored_morning <= 15
 engine_noon <= 60
 renewable_noon <= 10
 -25 <= buy_noon <= 25
 stored_noon <= 15
 engine_evening <= 60
 renewable_evening <= 15
 -25 <= buy_evening <= 25
 stored_evening <= 15
 engine_night <= 60
 renewable_night <= 40
 -25 <= buy_night <= 25
 stored_night <= 15
End
