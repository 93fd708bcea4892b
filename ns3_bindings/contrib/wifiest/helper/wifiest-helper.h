#ifndef WIFIEST_HELPER_H
#define WIFIEST_HELPER_H

#include "ns3/net-device-container.h"
#include "ns3/object-factory.h"
#include "ns3/wifiest-monitor.h"

#include <functional>
#include <string>

namespace ns3
{

/**
 * Attaches monitors to Wi-Fi devices, and logs what they see.
 *
 * Use it after WifiHelper::Install(). Monitors and logs outlive the helper, and end at
 * Simulator::Destroy().
 */
class WifiestHelper
{
  public:
    WifiestHelper();

    /// Set an attribute of each ns3::wifiest::Monitor made from now on.
    void SetMonitorAttribute(const std::string& name, const AttributeValue& value);

    /// Set an attribute of each ns3::wifiest::KalmanFilter made from now on.
    void SetFilterAttribute(const std::string& name, const AttributeValue& value);

    /// @return the monitor of this device, which is made unless it has one
    Ptr<wifiest::Monitor> Install(Ptr<NetDevice> device) const;

    /// Give each of these devices a monitor.
    void Install(const NetDeviceContainer& devices) const;

    /// Give each of these devices a monitor, and write what they see to one file.
    void EnableLog(const std::string& path, const NetDeviceContainer& devices) const;

    /// Give this device a monitor, and pass the new rows of its log to `sink` after every window.
    void StreamLog(Ptr<NetDevice> device, std::function<void(const std::string&)> sink) const;

    /// @return why this device cannot have a monitor and what to do, or nothing if it can
    static std::string CheckDevice(Ptr<NetDevice> device);

  private:
    ObjectFactory m_monitors; //!< Makes monitors
    ObjectFactory m_filters;  //!< Makes their filters
};

} // namespace ns3

#endif /* WIFIEST_HELPER_H */
