"""Small files to start from. They fit together: the matrix has the ids of the others."""

TEMPLATES = {
    "places": """\
id,name,longitude,latitude,population
1,Falun,15.626,60.6036,37000
2,Borlänge,15.4371,60.4858,42000
3,Mora,14.5432,61.007,11000
4,Ludvika,15.1878,60.1496,15000
""",
    "weights_from": """\
id,product,tonnes
1,Dry,120
1,Chilled,40
2,Dry,180
3,Dry,35
4,Chilled,60
""",
    "candidates": """\
id,name,longitude,latitude,capacity,role
A,Today's depot,15.6312,60.6071,60000,required
B,Plot in Borlänge,15.4205,60.4791,60000,optional
C,Plot in Leksand,14.9991,60.7303,50000,optional
D,Plot in Säter,15.7505,60.3478,50000,excluded
""",
    "today": """\
id,name,longitude,latitude,protected
A,Today's depot,15.6312,60.6071,yes
""",
    "competitors": """\
name,longitude,latitude
Rival in Hedemora,15.9886,60.2797
""",
    "plants": """\
name,longitude,latitude
Plant in Gävle,17.1417,60.6749
""",
    "matrix": """\
minutes,A,B,C,D
1,3,21,42,37
2,20,4,36,22
3,74,80,47,98
4,55,36,72,50
""",
}
