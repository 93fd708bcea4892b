// Logs one run of so many saturated stations. ns-3's own --RngRun chooses the seed.

#include "saturated-cell.h"

#include "ns3/command-line.h"
#include "ns3/uinteger.h"
#include "ns3/wifiest-helper.h"

using namespace ns3;

int
main(int argc, char* argv[])
{
    uint32_t stations = 10;
    bool rts = false;
    Time duration = Seconds(1);
    std::string log = "wifiest.csv";
    CommandLine command(__FILE__);
    command.AddValue("stations", "How many compete", stations);
    command.AddValue("rts", "Whether each frame is preceded by RTS and CTS", rts);
    command.AddValue("duration", "The simulated time", duration);
    command.AddValue("log", "Where to write the log", log);
    command.Parse(argc, argv);
    NS_ABORT_MSG_IF(stations < 1 || stations > 1000, "stations must be from 1 to 1000.");

    if (rts)
    {
        Config::SetDefault("ns3::WifiRemoteStationManager::RtsCtsThreshold", UintegerValue(0));
    }
    SaturatedCell cell(stations);
    Simulator::ScheduleNow(&SaturatedCell::SwitchOn, &cell, stations);
    WifiestHelper().EnableLog(log, cell.devices);

    Simulator::Stop(duration);
    Simulator::Run();
    Simulator::Destroy();
    return 0;
}
