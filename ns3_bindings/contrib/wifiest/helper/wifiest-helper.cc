#include "wifiest-helper.h"

#include "ns3/channel.h"
#include "ns3/fatal-error.h"
#include "ns3/node.h"
#include "ns3/wifi-mac.h"
#include "ns3/wifi-net-device.h"
#include "ns3/wifi-phy.h"
#include "ns3/wifiest-log-writer.h"

namespace ns3
{

WifiestHelper::WifiestHelper()
{
    m_monitors.SetTypeId(wifiest::Monitor::GetTypeId());
    m_filters.SetTypeId(wifiest::KalmanFilter::GetTypeId());
}

void
WifiestHelper::SetMonitorAttribute(const std::string& name, const AttributeValue& value)
{
    m_monitors.Set(name, value);
}

void
WifiestHelper::SetFilterAttribute(const std::string& name, const AttributeValue& value)
{
    m_filters.Set(name, value);
}

std::string
WifiestHelper::CheckDevice(Ptr<NetDevice> device)
{
    const std::string remedy = " Give the devices that WifiHelper::Install() returned.";
    if (!device || !device->GetNode())
    {
        return "The device is null or belongs to no node." + remedy;
    }
    const std::string name = "Device " + std::to_string(device->GetIfIndex()) + " of node " +
                             std::to_string(device->GetNode()->GetId());
    const auto wifi = DynamicCast<WifiNetDevice>(device);
    if (!wifi)
    {
        return name + " is an " + device->GetInstanceTypeId().GetName() + ", not a Wi-Fi device." +
               remedy;
    }
    if (!wifiest::IsReady(*wifi))
    {
        return name + " has no MAC, PHY or channel yet." + remedy;
    }
    return "";
}

Ptr<wifiest::Monitor>
WifiestHelper::Install(Ptr<NetDevice> device) const
{
    if (const std::string fault = CheckDevice(device); !fault.empty())
    {
        NS_FATAL_ERROR("wifiest: " << fault);
    }
    auto monitor = device->GetObject<wifiest::Monitor>();
    if (!monitor)
    {
        monitor = m_monitors.Create<wifiest::Monitor>();
        device->AggregateObject(monitor);
        const auto wifi = DynamicCast<WifiNetDevice>(device);
        monitor->Attach(wifi, m_filters.Create<wifiest::KalmanFilter>());
        for (uint8_t phy = 1; phy < wifi->GetNPhys(); phy++)
        {
            const auto link = m_monitors.Create<wifiest::Monitor>();
            link->Attach(wifi, m_filters.Create<wifiest::KalmanFilter>(), phy);
            monitor->AddLink(link);
        }
    }
    return monitor;
}

void
WifiestHelper::Install(const NetDeviceContainer& devices) const
{
    for (auto device = devices.Begin(); device != devices.End(); device++)
    {
        Install(*device);
    }
}

void
WifiestHelper::EnableLog(const std::string& path, const NetDeviceContainer& devices) const
{
    if (devices.GetN() == 0)
    {
        NS_FATAL_ERROR("wifiest: the log " << path << " has no devices. Give at least one.");
    }
    Install(devices);
    Create<wifiest::LogWriter>(wifiest::LogWriter::OpenFile(path), false)
        ->Start({devices.Begin(), devices.End()});
}

void
WifiestHelper::StreamLog(Ptr<NetDevice> device, std::function<void(const std::string&)> sink) const
{
    Install(device);
    Create<wifiest::LogWriter>(std::move(sink), true)->Start({device});
}

} // namespace ns3
