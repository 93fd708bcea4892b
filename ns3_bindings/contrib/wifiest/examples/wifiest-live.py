"""wifiest's default estimator inside a simulation written in Python: 2 stations compete, and from 0.5 s on, 6."""

from ns3_bindings import Estimate, LiveEstimator, enable_log, load

ns = load()
STARTS = (0, 0, 0.5, 0.5, 0.5, 0.5)  # of each station, in seconds

nodes = ns.NodeContainer()
nodes.Create(len(STARTS) + 1)
ns.MobilityHelper().Install(nodes)
phy, mac, wifi = ns.YansWifiPhyHelper(), ns.WifiMacHelper(), ns.WifiHelper()
phy.SetChannel(ns.YansWifiChannelHelper.Default().Create())
mac.SetType("ns3::AdhocWifiMac")
wifi.SetStandard(ns.WIFI_STANDARD_80211a)
wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", ns.StringValue("OfdmRate54Mbps"))
devices = wifi.Install(phy, mac, nodes)

ns.PacketSocketHelper().Install(nodes)
receiver = ns.PacketSocketAddress()
receiver.SetSingleDevice(0)
receiver.SetPhysicalAddress(devices.Get(0).GetAddress())
source = ns.OnOffHelper("ns3::PacketSocketFactory", receiver.ConvertTo())
source.SetConstantRate(ns.DataRate("20Mbps"), 1000)
for node, start in enumerate(STARTS, 1):
    source.Install(nodes.Get(node)).Start(ns.Seconds(start))

shown = 0.0


def show(estimate: Estimate) -> None:
    global shown
    if estimate.time >= shown + 0.2:
        shown = estimate.time
        print(f"{estimate.time:.2f} s: {estimate.stations:.1f} stations")


enable_log("wifiest.csv", devices)
live = LiveEstimator(devices.Get(0), show, method="auto")

ns.Simulator.Stop(ns.Seconds(1.1))
ns.Simulator.Run()
ns.Simulator.Destroy()
live.estimates.to_csv("estimates.csv", index=False)
