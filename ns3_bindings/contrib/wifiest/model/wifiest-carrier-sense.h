#ifndef WIFIEST_CARRIER_SENSE_H
#define WIFIEST_CARRIER_SENSE_H

#include "wifiest-medium.h"
#include "wifiest-slot-counter.h"

#include <optional>

namespace ns3
{
namespace wifiest
{

/**
 * Decides which transmissions on the medium one radio sensed, and passes them to its slot counter.
 *
 * A transmission during which the PHY stayed idle was not sensed, and one that made it busy was.
 * One that began while the PHY was busy anyway is judged by the last from the same sender.
 * One on another channel never was, whenever it began.
 */
class CarrierSense
{
  public:
    /// Follow one radio of the medium, from now on.
    CarrierSense(Ptr<Medium> medium, uint32_t radio, SlotCounter& counter);

    /// Take a period from the PHY's State trace source.
    void NotifyPeriod(const Period& period);

    /// The PHY is idle now, which it would not report until it is next busy.
    void NotifyStillIdle();

  private:
    /// Pass on all that happened up to the end of this idle period.
    void NotifyIdle(Time start, Time end);
    /// @return whether a transmission was sensed, given the start of the next idle period
    bool Judge(uint64_t serial, Time idleStart);
    /// @return whether the transmission began just before the PHY last became busy
    bool IsAtOnset(const Transmission& transmission) const;
    /// @return whether another transmission explains why the PHY last became busy
    bool HasRivalAtOnset(uint64_t serial) const;
    /// @return whether the latest transmission that could be judged from its sender was sensed
    bool IsInEarshot(const Transmission& transmission) const;

    Ptr<Medium> m_medium;                       //!< The transmissions
    uint32_t m_radio;                           //!< The number of this radio
    SlotCounter& m_counter;                     //!< Where they go
    uint64_t m_next;                            //!< The first that is not yet passed on
    Time m_busySince;                           //!< The end of the last idle period
    Time m_detection;                           //!< The longest that a PHY takes to sense a frame
    std::vector<std::optional<bool>> m_earshot; //!< By radio
};

} // namespace wifiest
} // namespace ns3

#endif /* WIFIEST_CARRIER_SENSE_H */
