\ a comment
Maximize
 gain: 3 x[a, b] + 2y - z + 4 - [ 2 y^2 + y * z + z ^ 2 ] / 2
Subject To
 r1: -2 <= x[a, b] + y <= 8
 y + 1 >= 2 z
 r3: x[a, b] - z = 1e0
Bounds
 -inf <= y <= 4
 z free
General
 y
End
