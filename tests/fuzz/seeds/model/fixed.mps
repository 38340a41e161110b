NAME          FIXED
ROWS
 N  THE COST
 G  ROW 1
COLUMNS
    x one     THE COST           1.0   ROW 1              1.0
    y two     THE COST           2.0
              ROW 1              1.0   $ a comment
RHS
              ROW 1              3.0
BOUNDS
 UP           x one              1.0
ENDATA
