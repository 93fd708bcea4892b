// The peers' scene with the plugin attached, and the module's own test suite, in one program.
// PLUGIN_RUN chooses what to do; programs.py passes it and the other variables.

// A function that is not main must return what it declares.
#define main(...) \
    unused();       \
    void RunScene(__VA_ARGS__)
#include "../peers/scene.cc"
#undef main

#include "../../ns3_bindings/contrib/wifiest/test/wifiest-test-suite.cc"

#include "ns3/node-list.h"
#include "ns3/simple-net-device-helper.h"

namespace
{

std::ofstream windows, backoffs;

std::string
Variable(const char* name)
{
    return std::getenv(name) ? std::getenv(name) : "";
}

void
WriteWindow(wifiest::Monitor* monitor, const wifiest::Counts& window)
{
    const wifiest::Rules& rules = monitor->GetRules();
    windows << window.idle + window.busy << ',' << window.busy << ',' << window.collisions << ',' << rules.cwMin << ','
            << rules.cwMax << ',' << rules.edca << ',' << rules.handicap << ',' << monitor->GetEstimate() << ','
            << monitor->GetVariance() << '\n';
}

void
WriteBackoff(uint32_t node, uint32_t slots, uint8_t)
{
    backoffs << Simulator::Now().GetNanoSeconds() << ',' << node << ',' << slots << '\n';
}

void
Poll(Ptr<wifiest::Monitor> monitor)
{
    monitor->GetEstimate();
    Simulator::Schedule(MicroSeconds(37), &Poll, monitor);
}

void
WriteDetails(const NetDeviceContainer& devices, const std::string& log)
{
    windows.open(log + ".windows");
    windows << std::setprecision(17) << "slots,busy,collisions,cw_min,cw_max,edca,handicap,stations,variance\n";
    auto monitor = PeekPointer(devices.Get(0)->GetObject<wifiest::Monitor>());
    Config::ConnectWithoutContext("/NodeList/0/DeviceList/0/$ns3::wifiest::Monitor/Window",
                                  MakeBoundCallback(&WriteWindow, monitor));
    backoffs.open(log + ".backoffs");
    backoffs << "time,node,slots\n";
    for (uint32_t node = 0; node < devices.GetN() && !HasEdca(); node++)
    {
        auto txop = DynamicCast<WifiNetDevice>(devices.Get(node))->GetMac()->GetTxop();
        txop->TraceConnectWithoutContext("BackoffTrace", MakeBoundCallback(&WriteBackoff, node));
    }
}

void
Attach(std::string run)
{
    NetDeviceContainer devices;
    for (uint32_t node = 0; node < (run == "one" ? 1 : NodeList::GetNNodes()); node++)
    {
        devices.Add(NodeList::GetNode(node)->GetDevice(0));
    }
    if (run == "wired")
    {
        devices = SimpleNetDeviceHelper().Install(NodeList::GetNode(0));
    }
    WifiestHelper().EnableLog(Variable("PLUGIN_LOG"), devices);
    if (run == "details" || run == "polled")
    {
        WriteDetails(devices, Variable("PLUGIN_LOG"));
    }
    if (run == "polled")
    {
        Poll(devices.Get(0)->GetObject<wifiest::Monitor>());
    }
    if (run == "killed")
    {
        Simulator::Schedule(Seconds(0.3), [] { std::_Exit(0); });
    }
}

} // namespace

int
main(int argc, char** argv)
{
    const std::string run = Variable("PLUGIN_RUN");
    if (run == "suite")
    {
        return TestRunner::Run(argc, argv);
    }
    if (run != "without")
    {
        Simulator::ScheduleNow(&Attach, run);
    }
    RunScene(argc, argv);
    return 0;
}
