// A user's ns-3 script that calls all of the plugin's documented interface. It writes a log to its one argument.

#include "saturated-cell.h"

#include "ns3/double.h"
#include "ns3/uinteger.h"
#include "ns3/wifiest-helper.h"

#include <iostream>

using namespace ns3;

static uint64_t g_estimates, g_windowSlots, g_exchanges, g_backlog, g_streamed;

static void
OnEstimate(double /* before */, double now)
{
    g_estimates += now > 0;
}

static void
OnWindow(const wifiest::Counts& window)
{
    g_windowSlots += window.idle + window.busy - window.collisions;
}

static void
OnExchange(const wifiest::Exchange& exchange)
{
    g_exchanges += exchange.outcome == wifiest::Exchange::SUCCESS && exchange.senders.size() == 1 &&
                   exchange.parts.size() == 1 && exchange.airtime <= exchange.length &&
                   exchange.end > exchange.length && exchange.idleSlots < 1024;
}

static void
OnBacklog(uint32_t /* before */, uint32_t now)
{
    g_backlog = std::max<uint64_t>(g_backlog, now);
}

int
main(int /* argc */, char* argv[])
{
    SaturatedCell cell(4);
    Simulator::Schedule(Seconds(0), &SaturatedCell::SwitchOn, &cell, 2);
    Simulator::Schedule(Seconds(0.01), &SaturatedCell::SwitchOn, &cell, 4);

    WifiestHelper helper;
    helper.SetMonitorAttribute("WindowSlots", UintegerValue(50));
    helper.SetMonitorAttribute("Tid", UintegerValue(0));
    helper.SetFilterAttribute("Drift", DoubleValue(0.5));
    helper.SetFilterAttribute("Threshold", DoubleValue(10));
    helper.SetFilterAttribute("AlarmNoise", DoubleValue(5));
    Config::SetDefault("ns3::wifiest::KalmanFilter::StateNoise", DoubleValue(0));
    helper.Install(cell.devices);
    helper.EnableLog(argv[1], cell.devices);
    helper.StreamLog(cell.devices.Get(0), [](const std::string& rows) { g_streamed += rows.size(); });

    Ptr<wifiest::Monitor> monitor = helper.Install(cell.devices.Get(0));
    Config::ConnectWithoutContext("/NodeList/0/DeviceList/*/$ns3::wifiest::Monitor/Estimate",
                                  MakeCallback(&OnEstimate));
    monitor->TraceConnectWithoutContext("Window", MakeCallback(&OnWindow));
    monitor->TraceConnectWithoutContext("Exchange", MakeCallback(&OnExchange));
    monitor->TraceConnectWithoutContext("Backlog", MakeCallback(&OnBacklog));

    Simulator::Stop(Seconds(0.03));
    Simulator::Run();
    const bool works = WifiestHelper::CheckDevice(cell.devices.Get(0)).empty() &&
                       monitor->GetEstimate() > 1 && monitor->GetVariance() > 0 &&
                       monitor->GetTotals().busy > 50 && monitor->GetBacklog() == 4 &&
                       monitor->GetLink(0) && monitor->GetRules().cwMin == 15 && g_estimates && g_windowSlots &&
                       g_exchanges && g_backlog == 4 && g_streamed;
    Simulator::Destroy();
    std::cout << (works ? "works" : "fails") << std::endl;
    return 0;
}
