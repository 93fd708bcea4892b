// Each station sets its contention window from its own estimate of the number of stations.
// Prints the throughput in Mb/s, beside that of standard DCF and of stations that know the truth.

#include "saturated-cell.h"

#include "ns3/command-line.h"
#include "ns3/txop.h"
#include "ns3/wifiest-helper.h"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <iostream>
#include <sstream>

using namespace ns3;

namespace
{

/// Where a station gets the number of stations from.
enum class Policy
{
    STANDARD,
    ESTIMATE,
    TRUTH,
};

constexpr double COLLISION_SLOTS = (176 + 34) / 9.0; // a frame and DIFS
constexpr double TOLERANCE = 0.1;

/// Move CWmin to Bianchi's optimum, W = n sqrt(2 Tc), with Tc the length of a collision in slots.
void
Adapt(Ptr<Txop> txop, double stations)
{
    const double best = std::clamp(stations * std::sqrt(2 * COLLISION_SLOTS), 4.0, 1024.0);
    // A new CWmin also resets the current window, so small changes are not worth making.
    if (std::abs(best / (txop->GetMinCw() + 1) - 1) > TOLERANCE)
    {
        txop->SetMinCw(2 * std::lround(best / 2) - 1);
    }
}

/// Sink of a monitor's Estimate or Backlog.
template <typename Number>
void
NotifyStations(Ptr<Txop> txop, Number /* before */, Number stations)
{
    Adapt(txop, stations);
}

/// @return the throughput in Mb/s after the warm-up
double
Run(Policy policy, uint32_t stations, Time warmUp, Time duration)
{
    SaturatedCell cell(stations);
    WifiestHelper helper;
    for (uint32_t node = 1; node <= stations && policy != Policy::STANDARD; node++)
    {
        const auto device = DynamicCast<WifiNetDevice>(cell.devices.Get(node));
        const auto txop = device->GetMac()->GetTxop();
        const auto monitor = helper.Install(device);
        if (policy == Policy::ESTIMATE)
        {
            monitor->TraceConnectWithoutContext("Estimate",
                                                MakeBoundCallback(&NotifyStations<double>, txop));
        }
        else
        {
            monitor->TraceConnectWithoutContext("Backlog",
                                                MakeBoundCallback(&NotifyStations<uint32_t>, txop));
        }
    }
    Simulator::ScheduleNow(&SaturatedCell::SwitchOn, &cell, stations);
    Simulator::Stop(warmUp);
    Simulator::Run();
    cell.deliveredBytes = 0;
    Simulator::Stop(duration);
    Simulator::Run();
    Simulator::Destroy();
    return 8e-6 * cell.deliveredBytes / duration.GetSeconds();
}

} // namespace

int
main(int argc, char* argv[])
{
    std::string counts = "5,10,20,30,40,50";
    Time warmUp = Seconds(0.5);
    Time duration = Seconds(2);
    CommandLine command(__FILE__);
    command.AddValue("stations", "The numbers of stations, with commas between them", counts);
    command.AddValue("warmUp", "The time before throughput is measured", warmUp);
    command.AddValue("duration", "The time for which it is measured", duration);
    command.Parse(argc, argv);
    NS_ABORT_MSG_IF(!duration.IsStrictlyPositive(), "duration must be positive.");

    std::cout << "stations,standard,estimate,truth\n" << std::fixed << std::setprecision(2);
    std::istringstream words(counts);
    for (std::string word; std::getline(words, word, ',');)
    {
        const int stations = std::atoi(word.c_str());
        NS_ABORT_MSG_IF(stations < 1 || stations > 1000, "stations must be from 1 to 1000.");
        std::cout << stations;
        for (Policy policy : {Policy::STANDARD, Policy::ESTIMATE, Policy::TRUTH})
        {
            std::cout << ',' << Run(policy, stations, warmUp, duration);
        }
        std::cout << std::endl;
    }
    return 0;
}
