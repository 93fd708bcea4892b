// Preloaded into any ns-3 program, this logs and captures one of its simulations, writes ns-3's own
// counters beside that, and ends the program. The environment gives WITNESS_RUN, the number of that
// simulation from 0, and WITNESS_SECONDS, after which it is cut short.

#include "ns3/config.h"
#include "ns3/node-list.h"
#include "ns3/node.h"
#include "ns3/simulator.h"
#include "ns3/uinteger.h"
#include "ns3/wifi-mac.h"
#include "ns3/wifi-net-device.h"
#include "ns3/wifi-phy.h"
#include "ns3/wifi-psdu.h"
#include "ns3/wifiest-helper.h"
#include "ns3/yans-wifi-helper.h"

#include <deque>
#include <dlfcn.h>
#include <fstream>

using namespace ns3;

namespace
{

/// What ns-3's trace sources say of one device.
struct Counters
{
    void Acknowledged(Ptr<const WifiMpdu> mpdu)
    {
        if (mpdu->GetHeader().HasData() && mpdu->GetHeader().IsQosData() &&
            mpdu->GetHeader().IsQosAmsdu())
        {
            for (const auto& [packet, header] : *mpdu)
            {
                bytes += packet->GetSize();
            }
        }
        else if (mpdu->GetHeader().HasData())
        {
            bytes += mpdu->GetPacketSize();
        }
        bodies += mpdu->GetHeader().HasData() ? mpdu->GetPacketSize() : 0;
    }

    template <typename... Arguments>
    void TimedOut(Arguments...)
    {
        *timeouts << Simulator::Now().GetNanoSeconds() << ',' << device->GetMac()->GetAddress() << '\n';
    }

    void SomeTimedOut(uint8_t, WifiPsduMap*, const std::set<Mac48Address>* silent, size_t all)
    {
        if (silent->size() == all)
        {
            TimedOut();
        }
    }

    void Sending(WifiConstPsduMap psdus, WifiTxVector vector, double)
    {
        const WifiPsdu& psdu = *psdus.begin()->second;
        const WifiMacHeader& header = psdu.GetHeader(0);
        const auto phy = device->GetPhy();
        const Time end =
            Simulator::Now() + WifiPhy::CalculateTxDuration(psdus, vector, phy->GetPhyBand());
        uint32_t retries = 0;
        for (const auto& [station, each] : psdus)
        {
            for (const auto& mpdu : *each)
            {
                retries += mpdu->GetHeader().HasData() && mpdu->GetHeader().IsRetry();
            }
        }
        *frames << Simulator::Now().GetNanoSeconds() << ',' << end.GetNanoSeconds() << ','
                << device->GetMac()->GetAddress() << ',' << header.GetAddr1() << ','
                << phy->GetChannel()->GetId() << '/' << phy->GetFrequency() << ','
                << header.GetTypeString() << ',' << vector.IsUlMu() << ',' << retries << '\n';
    }

    Ptr<WifiNetDevice> device;
    std::ostream* frames;
    std::ostream* timeouts;
    uint64_t bytes{0};    //!< Of the packets that were acknowledged
    uint64_t bodies{0};   //!< The same with the headers of A-MSDU subframes
};

/// @return the index of the first access point, or else of the device in the middle
uint32_t
ChooseObserver(const NetDeviceContainer& devices)
{
    for (uint32_t index = 0; index < devices.GetN(); index++)
    {
        if (DynamicCast<WifiNetDevice>(devices.Get(index))->GetMac()->GetTypeOfStation() == AP)
        {
            return index;
        }
    }
    return devices.GetN() / 2;
}

} // namespace

void
Simulator::Run()
{
    static const auto run = reinterpret_cast<void (*)()>(dlsym(RTLD_NEXT, "_ZN3ns39Simulator3RunEv"));
    static int earlier = 0;
    if (earlier++ < std::atoi(std::getenv("WITNESS_RUN")))
    {
        return run();
    }
    std::ofstream frames("frames.csv");
    frames << "start,end,address,receiver,channel,type,triggered,retries\n";
    std::ofstream timeouts("timeouts.csv");
    timeouts << "time,address\n";
    std::deque<Counters> counters;
    NetDeviceContainer devices;
    for (auto node = NodeList::Begin(); node != NodeList::End(); node++)
    {
        for (uint32_t index = 0; index < (*node)->GetNDevices(); index++)
        {
            if (const auto device = DynamicCast<WifiNetDevice>((*node)->GetDevice(index)))
            {
                devices.Add(device);
                Counters* own = &counters.emplace_back(Counters{device, &frames, &timeouts});
                const auto mac = device->GetMac();
                using Vector = const WifiTxVector&;
                const auto onMpdu = &Counters::TimedOut<uint8_t, Ptr<const WifiMpdu>, Vector>;
                const auto onPsdu = &Counters::TimedOut<uint8_t, Ptr<const WifiPsdu>, Vector>;
                mac->TraceConnectWithoutContext("MpduResponseTimeout", MakeCallback(onMpdu, own));
                mac->TraceConnectWithoutContext("PsduResponseTimeout", MakeCallback(onPsdu, own));
                mac->TraceConnectWithoutContext("PsduMapResponseTimeout", MakeCallback(&Counters::SomeTimedOut, own));
                mac->TraceConnectWithoutContext("AckedMpdu", MakeCallback(&Counters::Acknowledged, own));
                device->GetPhy()->TraceConnectWithoutContext("PhyTxPsduBegin",
                                                             MakeCallback(&Counters::Sending, own));
            }
        }
    }
    NetDeviceContainer logged(devices.Get(ChooseObserver(devices)));
    logged.Add(devices);
    WifiestHelper().EnableLog("log.csv", logged);
    YansWifiPhyHelper captures;
    captures.SetPcapDataLinkType(WifiPhyHelper::DLT_IEEE802_11_RADIO);
    Config::SetDefault("ns3::PcapFileWrapper::CaptureSize", UintegerValue(400));
    captures.EnablePcap("capture.pcap", logged.Get(0), true, true);
    Simulator::Stop(Seconds(std::atof(std::getenv("WITNESS_SECONDS"))));
    run();
    std::ofstream table("counters.csv");
    table << "address,bytes,bodies\n";
    for (const Counters& own : counters)
    {
        table << own.device->GetMac()->GetAddress() << ',' << own.bytes << ',' << own.bodies << '\n';
    }
    counters.clear();
    devices = logged = NetDeviceContainer();
    Simulator::Destroy();
    table.close();
    frames.close();
    timeouts.close();
    std::exit(0);
}
