// The peers' network, with a log of all its devices in NAME.log.csv.

#include "../peers/network.cc"

#include "ns3/wifiest-helper.h"

void
Instrument(const NetDeviceContainer& devices, const std::string& name)
{
    WifiestHelper().EnableLog(name + ".log.csv", devices);
}
