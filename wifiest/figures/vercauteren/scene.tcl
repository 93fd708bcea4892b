# One collision domain in which a changing number of saturated stations send to node 0.
# The options are pairs of name and value. The file "switches" has a line for each station, with the times at which it
# is switched on and off in turn. The tests of the simulator run this scene too.
array set option $argv
set file [open $option(switches)]
while {[gets $file line] >= 0} { lappend switches $line }
close $file
set stations [llength $switches]

if {$option(mac) == "802_11"} {
    set phy Phy/WirelessPhy
    set propagation Propagation/TwoRayGround
    $phy set CPThresh_ 1e12 ;# no frame survives a collision
    Mac/802_11 set dataRate_ $option(rate)Mb
    Mac/802_11 set basicRate_ 1Mb
} else {
    # 802.11a at 6 Mb/s
    set phy Phy/WirelessPhyExt
    # No path loss, or a bystander would read the nearer frame of a collision.
    set propagation Propagation/Shadowing
    foreach {name value} {pathlossExp_ 0 std_db_ 0 dist0_ 1} { $propagation set $name $value }
    foreach {name value} {
        CSThresh_ 6.31e-12 Pt_ 0.1 freq_ 5.18e9 noise_floor_ 2.512e-13 PowerMonitorThresh_ 1.259e-13
        HeaderDuration_ 20e-6 BasicModulationScheme_ 0 PreambleCaptureSwitch_ 0 DataCaptureSwitch_ 0
    } { $phy set $name $value }
    foreach {name value} {
        SlotTime_ 9e-6 SIFS_ 16e-6 HeaderDuration_ 20e-6 SymbolDuration_ 4e-6 BasicModulationScheme_ 0
        use_802_11a_flag_ true ShortRetryLimit_ 7 LongRetryLimit_ 4
    } { Mac/802_11Ext set $name $value }
}
Mac/$option(mac) set CWMin_ $option(cwMin)
Mac/$option(mac) set CWMax_ $option(cwMax)
Mac/$option(mac) set RTSThreshold_ [expr {$option(rts) ? 0 : 3000}]
Agent/UDP set packetSize_ 3000

$defaultRNG seed $option(seed)
set ns [new Simulator]
if {$option(format) == "new"} { $ns use-newtrace }
set trace [open $option(trace) w]
$ns trace-all $trace
set area [new Topography]
$area load_flatgrid 100 100
create-god [expr {$stations + 1}]
$ns node-config -adhocRouting DumbAgent -llType LL -macType Mac/$option(mac) -ifqType Queue/DropTail/PriQueue \
    -ifqLen 2 -antType Antenna/OmniAntenna -propType $propagation -phyType $phy \
    -channel [new Channel/WirelessChannel] -topoInstance $area \
    -agentTrace OFF -routerTrace OFF -macTrace ON -movementTrace OFF

set overflow [new Agent/Null]
for {set i 0} {$i <= $stations} {incr i} {
    set node($i) [$ns node]
    $node($i) random-motion 0
    set radius [expr {$i ? 5.0 : 0.0}]
    $node($i) set X_ [expr {50 + $radius * cos(6.2832 * $i / $stations)}]
    $node($i) set Y_ [expr {50 + $radius * sin(6.2832 * $i / $stations)}]
    $node($i) set Z_ 0
    [$node($i) set ifq_(0)] drop-target $overflow ;# keeps the full queues' drops out of the trace
}

set sink [new Agent/Null]
$ns attach-agent $node(0) $sink
for {set i 1} {$i <= $stations} {incr i} {
    set udp [new Agent/UDP]
    $ns attach-agent $node($i) $udp
    $ns connect $udp $sink
    $ns at [expr {$option(start) * ($i - 1) / $stations}] "$udp send 10" ;# gets ARP out of the way
    set source [new Application/Traffic/CBR]
    $source set packetSize_ $option(payload)
    $source set interval_ $option(interval)
    $source attach-agent $udp
    set on 0
    foreach time [lindex $switches $i-1] {
        set on [expr {!$on}]
        $ns at [expr {$time + 1e-6 * $i}] "$source [lindex {stop start} $on]"
    }
}

$ns at $option(end) "$ns flush-trace; close $trace; $ns halt"
$ns run
