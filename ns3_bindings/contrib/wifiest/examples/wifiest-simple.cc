// Logs a cell in which 3, then 12 and then 6 stations compete, and prints the running estimate.
// Afterwards, try: wifiest estimate wifiest.csv --truth wifiest.csv --plot wifiest.png

#include "saturated-cell.h"

#include "ns3/command-line.h"
#include "ns3/wifiest-helper.h"

#include <iomanip>
#include <iostream>

using namespace ns3;

/// Print what a monitor knows, every half second.
static void
Print(Ptr<wifiest::Monitor> monitor)
{
    std::cout << std::fixed << std::setprecision(1) << Simulator::Now().GetSeconds() << ','
              << monitor->GetEstimate() << ',' << monitor->GetBacklog() << std::endl;
    Simulator::Schedule(Seconds(0.5), &Print, monitor);
}

int
main(int argc, char* argv[])
{
    std::string log = "wifiest.csv";
    CommandLine command(__FILE__);
    command.AddValue("log", "Where to write the log", log);
    command.Parse(argc, argv);

    SaturatedCell cell(12);
    Simulator::Schedule(Seconds(0), &SaturatedCell::SwitchOn, &cell, 3);
    Simulator::Schedule(Seconds(1), &SaturatedCell::SwitchOn, &cell, 12);
    Simulator::Schedule(Seconds(2), &SaturatedCell::SwitchOn, &cell, 6);

    WifiestHelper helper;
    helper.EnableLog(log, cell.devices);

    std::cout << "time,estimate,truth\n";
    Simulator::Schedule(Seconds(0.4), &Print, helper.Install(cell.devices.Get(0)));
    Simulator::Stop(Seconds(3));
    Simulator::Run();
    Simulator::Destroy();
    return 0;
}
