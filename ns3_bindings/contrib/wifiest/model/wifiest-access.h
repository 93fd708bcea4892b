#ifndef WIFIEST_ACCESS_H
#define WIFIEST_ACCESS_H

#include "wifiest-counts.h"

#include "ns3/ptr.h"

#include <array>

namespace ns3
{

class Txop;
class WifiMac;
class WifiNetDevice;
class WifiPhy;

namespace wifiest
{

/// The channel access functions of a device, as they stand on the link of one of its PHYs.
class Access
{
  public:
    /// The device must outlive every call.
    Access(Ptr<WifiNetDevice> device, uint8_t phy);

    /// @return the ID of the PHY's link, which changes when a multi-link station associates
    uint8_t GetLink() const;

    /// @return the address that frames on this link carry
    Mac48Address GetAddress() const;

    /// @return a bit for each Category that has asked for the channel and not yet released it
    uint8_t GetCompeting() const;

    /// @return the category that holds the channel. Beacons and responses are sent without one.
    Category GetHolder() const;

    /// @return whether this is the first of the device's PHYs whose reception ends just now
    bool HasJustReceived() const;

    /// @return whether this is an access point that asks for the channel at intervals, to trigger
    bool AsksUnprompted() const;

    /// @return whether one of these categories may win the channel and have nothing to send
    bool MayHaveNothing(uint8_t categories) const;

    /// Fill in all rules but the handicap. The contention window is that of the `usual` category.
    void ReadRules(Category usual, Rules& rules) const;

    /// @return the access function of a category, which without QoS is the same for all
    const Txop& GetFunction(Category category) const;

    /// @return the access functions by Category. Without QoS, all but best effort are null.
    const std::array<Txop*, CATEGORIES>& GetFunctions() const
    {
        return m_functions;
    }

  private:
    WifiNetDevice* m_device;                     //!< The device
    WifiMac* m_mac;                              //!< Its MAC
    uint8_t m_phy;                               //!< The index of the PHY
    bool m_isMultiLink;                          //!< Whether the device has other PHYs
    std::array<Txop*, CATEGORIES> m_functions{}; //!< By Category
};

/// @return whether a device has its MAC, and its PHYs their channels
bool IsReady(const WifiNetDevice& device);

/// @return the category of a traffic identifier
Category GetCategory(uint8_t tid);

} // namespace wifiest
} // namespace ns3

#endif /* WIFIEST_ACCESS_H */
