NAME a
OBJSENSE
 MIN
ROWS
 N cost
 L r1
 G r2
 E r3
COLUMNS
 m 'MARKER' 'INTORG'
 x cost 1 r1 1
 m 'MARKER' 'INTEND'
 y r2 1 r3 2.5D0
RHS
 b cost -3 r1 4
RANGES
 r r3 -1
BOUNDS
 UP b x 4
 MI b y
QUADOBJ
 x x 2
 x y 1
 y y 2
ENDATA
