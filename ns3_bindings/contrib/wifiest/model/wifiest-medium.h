#ifndef WIFIEST_MEDIUM_H
#define WIFIEST_MEDIUM_H

#include "wifiest-counts.h"

#include "ns3/object.h"
#include "ns3/wifi-phy-state.h"
#include "ns3/wifi-ppdu.h"
#include "ns3/wifi-tx-vector.h"

#include <deque>
#include <functional>
#include <map>

namespace ns3
{

class Channel;
class WifiNetDevice;
class WifiPhy;

namespace wifiest
{

/// One PPDU on the air.
struct Transmission
{
    Time start;           //!< When it began, at its sender
    Time end;             //!< When it ended there
    Time reservation;     //!< Its Duration field
    uint32_t radio;       //!< Its sender's number on the medium
    Mac48Address from;    //!< Its sender
    Mac48Address to;      //!< Its receiver
    uint32_t frames;      //!< Its MPDUs of data or management
    uint8_t notes;        //!< Bits of Exchange::Note
    bool isResponse;      //!< Whether it is sent without contention, in answer to another
    bool expectsResponse; //!< Whether its sender waits for an answer
    bool isRts;           //!< Whether it is an RTS
};

/**
 * What all monitors on one ns3::Channel share: its recent transmissions, and who has frames
 * waiting.
 *
 * Frames are examined once, at their sender, since the receive traces copy every packet.
 */
class Medium : public Object
{
  public:
    /// What a monitor wants to be told.
    struct Listener
    {
        uint32_t radio;                          //!< The monitored radio
        std::function<void()> catchUp;           //!< Old transmissions are about to be forgotten
        std::function<void(uint32_t)> onBacklog; //!< The backlogged stations on its frequency
    };

    /// @return the object TypeId
    static TypeId GetTypeId();

    /// @return the medium of this channel, which is made on first use
    static Ptr<Medium> Of(Ptr<Channel> channel);

    /// @return the number of this PHY, which must be on the medium
    uint32_t FindRadio(Ptr<WifiPhy> phy) const;

    /// @return whether two radios have the same channel number
    bool AreTunedAlike(uint32_t first, uint32_t second) const;

    /// Start telling a listener, at once of the present backlog.
    void AddListener(Listener listener);

    /// @return the serial number of the oldest transmission that is remembered
    uint64_t Begin() const
    {
        return m_sent > HISTORY ? m_sent - HISTORY : 0;
    }

    /// @return the serial number of the next transmission
    uint64_t End() const
    {
        return m_sent;
    }

    /// @return a transmission from Begin() up to End()
    const Transmission& Get(uint64_t serial) const
    {
        return m_history[serial % HISTORY];
    }

  private:
    static constexpr uint64_t HISTORY = 4096; //!< Transmissions remembered

    /// One PHY, and the sinks of its trace sources.
    struct Radio
    {
        /// Sink of PhyTxPsduBegin.
        void NotifySending(WifiConstPsduMap psdus, WifiTxVector txVector, double power);
        /// Sink of State.
        void NotifyState(Time start, Time duration, WifiPhyState state);
        /// Sink of PacketsInQueue.
        void NotifyQueue(uint32_t before, uint32_t after);

        Medium* medium;           //!< Its owner
        WifiPhy* phy;             //!< The PHY
        uint16_t tuning;          //!< Its band and channel number
        Transmission sending{};   //!< Its latest transmission
        uint32_t filledQueues{0}; //!< Its queues that hold a frame
        bool isSwitching{false};  //!< Whether `tuning` is out of date
    };

    /// Attach to the Wi-Fi devices of the channel that are not known yet.
    void FindDevices();
    /// Attach to one PHY and to the queues of its device.
    void Attach(Ptr<WifiNetDevice> device, Ptr<WifiPhy> phy);
    /// Add a transmission to the history.
    void Remember(const Transmission& transmission);
    /// Change the backlog on one frequency, and tell those who listen there.
    void ChangeBacklog(uint16_t tuning, int change);

    std::deque<Radio> m_radios;                   //!< By number
    std::map<const WifiPhy*, uint32_t> m_numbers; //!< The number of each PHY
    std::map<uint16_t, uint32_t> m_backlog;       //!< Backlogged stations, by tuning
    std::vector<Listener> m_listeners;            //!< The monitors
    std::vector<Transmission> m_history{HISTORY}; //!< A ring
    uint64_t m_sent{0};                           //!< Transmissions so far
    uint64_t m_devicesSeen{0};                    //!< The channel's size at the last search
};

} // namespace wifiest
} // namespace ns3

#endif /* WIFIEST_MEDIUM_H */
