"""Small files in each graph format. The first three hold one network, and those of SNDlib another."""

GML = """Creator "a program"
graph [ # a comment
  directed 1
  node [ id 1 label "K&#246;ln &amp; AT&T" graphics [ x 1.5 y 2 ] unavailability 0.25 ]
  node [ id 2 label "Rome" ]
  edge [ source 2 target 1 availability 0.999999999999 ]
  node [
    id 3
    label "Rome"
  ]
  edge [ source 2 target 1 availability 0.5 label "[x] # y" ]
  edge[source 3 target 3 availability 1]
]
"""
GRAPHML = """<?xml version="1.0"?>
<!DOCTYPE graphml SYSTEM "graphml.dtd">
<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="urn:y">
<key id="a" for="edge" attr.name="availability"><default>0.5</default></key>
<key id="u" for="node" attr.name="unavailability"/><key id="n" for="node" attr.name="label"/>
<graph edgedefault="directed">
<node id="1"><data key="u">0.25</data><data key="g"><y:ShapeNode><y:Geometry x="1.5" y="2"/>
  <y:NodeLabel>Köln &amp; AT&amp;T<y:LabelModel/></y:NodeLabel></y:ShapeNode></data></node>
<node id="2"><data key="n">Rome</data></node><node id="3"><data key="n"> Rome </data></node>
<edge source="2" target="1"><data key="a">0.999999999999</data></edge>
<edge source="2" target="1"/><edge source="3" target="3"><data key="a">1</data></edge>
</graph></graphml>
"""
NODE_LINK = """{"directed": true,
"nodes": [{"id": 1, "name": "Köln & AT&T", "pos": [1.5, 2], "unavailability": 0.25},
  {"id": 2, "name": "Rome"}, {"id": 3, "name": "Rome"}],
"links": [{"source": 2, "target": 1, "availability": 0.999999999999},
  {"source": 2, "target": 1, "availability": "50%"}, {"source": 3, "target": 3, "availability": 1}]}
"""
SNDLIB = """?SNDlib native format; type: network; version: 1.0
META (
  unit = MBITPERSEC
)
NODES (
  A ( 7.0 50.5 )  # a comment
  B ( -3 40 )
)
LINKS (
  L1 ( B A ) 0.00 0.00 0.00 0.00 ( 40.00 3290.00 )
)
DEMANDS (
  D1 ( A B ) 1 2.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P ( L1 )
  )
)
"""
SNDLIB_XML = """<network xmlns="http://sndlib.zib.de/network"><networkStructure>
<nodes coordinatesType="geographical"><node id="A"><coordinates><x>7</x><y>50.5</y></coordinates></node>
<node id="B"><coordinates><x>-3</x><y>40</y></coordinates></node></nodes>
<links><link id="L1"><source>B</source><target>A</target></link></links></networkStructure>
<demands><demand id="D1"><source>A</source><target>B</target></demand></demands></network>
"""
EPANET = """[TITLE]
Münster
[junctions]
 a 0 10 day
 b 0 4
 c 0 99
[RESERVOIRS]
 R 50
[TANKS]
 T 0 1 0 2 5 0
[PIPES]
 1 a b 1000 300 100 0 Open
 2 b a 500 300 100 0 CV
 3 b c 200 300 100 0 Closed
 4 c T 100 300 100 0 Closed
[PUMPS]
 P R a POWER 5
[VALVES]
 V a c 300 PRV 20 0
 W b c 300 TCV 20 0
[DEMANDS]
 c 1 day
 c 2
[PATTERNS]
 day 1 2 6
 1 0.25 0.75
[STATUS]
[CONTROLS]
 LINK 4 OPEN AT TIME 2
 LINK 3 CLOSED AT TIME 2
[RULES]
[OPTIONS]
 Units CMH
 Demand Multiplier 2
[COORDINATES]
 a 1 2
[END]
"""
MATPOWER = """function mpc = small
% mpc.bus = [ 1 3 0 ];
%{
mpc.branch = [ 10 99 ];
%}
mpc.version = '2';
mpc.bus = [ % kW; see below ];
    10  3  0    0;
    20  1  100  0;  35, 2, 50, 0
    40  4  70   0;
    50  1  -5 ...
        0;
];
mpc.gen = [
    10 0 0 0 0 1 100 1 50/3;
    20 0 0 0 0 1 100 0 80;
    35 0 0 0 0 1 100 1 80;
    40 0 0 0 0 1 100 1 80;
    50 0 0 0 0 1 100 1 0;
];
mpc.branch = [
    10 20 0 0 0 30 0 0 0    0 1;
    20 10 0 0 0 0  0 0 0.98 0 1;
    20 35 0 0 0 30 0 0 0    0 0;
    35 40 0 0 0 30 0 0 0    0 1;
    35 50 0 0 0 30 0 0 0    0 1;
];
mpc.bus_name = { 'A 50% ]'; 'it''s' };
"""
