#ifndef WIFIEST_MEDIUM_H
#define WIFIEST_MEDIUM_H

#include "wifiest-access.h"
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
class Packet;
class WifiMpdu;
class WifiNetDevice;
class WifiPhy;

namespace wifiest
{

/// A range of frequencies in MHz, or on a YansWifiChannel of channel numbers.
struct Band
{
    int32_t low;  //!< Its lower edge
    int32_t high; //!< Its upper edge

    /// @return whether the two have something in common
    bool Overlaps(const Band& other) const
    {
        return low < other.high && other.low < high;
    }
};

/// One PPDU on the air.
struct Transmission
{
    Time start;           //!< When it began, at its sender
    Time end;             //!< When it ended there
    Time reservation;     //!< Its Duration field
    uint32_t radio;       //!< Its sender's number on the medium
    Band band;            //!< Its sender's operating channel
    Mac48Address from;    //!< Its sender
    Mac48Address to;      //!< Its receiver
    Load load;            //!< What is delivered counts until its sender sends again
    Category category;    //!< That holds the channel, or else of its data
    uint16_t notes;       //!< Bits of Exchange::Note
    bool isResponse;      //!< Whether it is sent without contention, in answer to another
    bool expectsResponse; //!< Whether its sender waits for an answer
    bool isTriggered;     //!< Whether it is data, or a report of none, in answer to a trigger
    bool isRts;           //!< Whether it is an RTS
};

/// A stretch of time in one state, as a PHY reports it.
struct Period
{
    Time start;         //!< When it began
    Time end;           //!< When it ended, or will
    WifiPhyState state; //!< The state
    bool failed;        //!< Whether it is the reception of a payload that could not be decoded
};

/**
 * What all monitors on one ns3::Channel share: its recent transmissions, and who competes.
 *
 * Frames are examined once, at their sender, since the receive traces copy every packet.
 */
class Medium : public Object
{
  public:
    /// What a monitor is told.
    class Listener
    {
      public:
        virtual ~Listener() = default;
        /**
         * Take its PHY's latest periods, other than CCA_BUSY and TX, out of this vector.
         * @return how many may gather before the next call
         */
        virtual uint32_t TakePeriods(std::vector<Period>& periods) = 0;
        /// A change in who competes on its frequency.
        virtual void NotifyChange(const Change& change) = 0;
        /// Old transmissions are about to be forgotten.
        virtual void CatchUp() = 0;
    };

    /// What is told of one radio's own doings.
    class Watcher
    {
      public:
        virtual ~Watcher() = default;
        /// It has begun the newest transmission on the medium.
        virtual void NotifySent(const Transmission& transmission) = 0;
        /// It competes in other categories than before, which have a bit each.
        virtual void NotifyCompeting(uint8_t before, uint8_t after) = 0;
    };

    /// @return the object TypeId
    static TypeId GetTypeId();

    /// @return the medium of this channel, which is made on first use
    static Ptr<Medium> Of(Ptr<Channel> channel);

    /// @return the number of this PHY, which must be on the medium
    uint32_t FindRadio(Ptr<WifiPhy> phy);

    /// @return whether two radios contend on the same channel
    bool AreTunedAlike(uint32_t first, uint32_t second) const;

    /// @return whether a transmission lies on the channel on which a radio senses the carrier
    bool IsOnChannelOf(const Transmission& transmission, uint32_t radio) const;

    /// @return whether a transmission, or the answer to it, shared the air with another
    bool WasOverlapped(uint64_t serial) const;

    /// @return the address of a radio on its link
    Mac48Address GetAddress(uint32_t radio) const;

    /// Start telling a watcher of a radio.
    void AddWatcher(uint32_t radio, Watcher* watcher);

    /// Call this function whenever the medium has found devices that are new.
    void AddGreeter(std::function<void()> greeter);

    /// Start telling the listener of a radio, at once of who competes.
    void SetListener(uint32_t radio, Listener* listener);

    /// @return a change for each device that now competes on the frequency of this radio
    std::vector<Change> GetCompetitors(uint32_t radio);

    /// Give the listener of a radio the periods that have gathered.
    void Flush(uint32_t radio);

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
    static constexpr uint64_t HISTORY = 1024; //!< Transmissions remembered

    /// One PHY, and the sinks of its trace sources.
    struct alignas(64) Radio
    {
        /// Make the radio of one of a device's PHYs.
        Radio(Medium* owner, Ptr<WifiNetDevice> device, uint8_t index);

        /// Sink of PhyTxPsduBegin.
        void NotifySending(const WifiConstPsduMap& psdus, const WifiTxVector& txVector);
        /// Sink of State.
        void NotifyState(const Time& start, const Time& duration, WifiPhyState state);
        /// Sink of AckedMpdu.
        void NotifyAcknowledged(const WifiMpdu& mpdu);
        /// Connect to what tells that an access function asks for the channel or releases it.
        void Watch(Txop& function, Category category);
        /// An access function may be about to ask for the channel, or to release it.
        void Stir();
        /// Read who competes, and tell of any change.
        void Look();
        /// Look, and keep looking for as long as the status can change without any trace.
        void Poll();
        /// Read `tuning`, `primary` and the band that it sends in from the PHY.
        void ReadChannel();
        /// Follow the PHY to its present channel.
        void Retune();
        /// Sink of RxError.
        void NotifyError(Ptr<const Packet> packet, double snr);

        std::vector<Period> periods;    //!< Not yet given to the listener
        Listener* listener{nullptr};    //!< Its monitor, if any
        Time lastError;                 //!< The end of the last payload that could not be decoded
        uint32_t batch{1};              //!< The periods that may gather
        bool isSwitching{false};        //!< Whether `tuning` is out of date
        uint16_t tuning{0};             //!< What radios share that contend on the same channel
        Band primary{};                 //!< Where it senses the carrier
        uint8_t competing{0};           //!< A bit for each Category, as last read
        bool isStirred{false};          //!< Whether that is to be read again in this instant
        bool isPolled{false};           //!< Whether Poll() is scheduled
        bool asksUnprompted;            //!< See Access::AsksUnprompted()
        Medium* medium;                 //!< Its owner
        WifiPhy* phy;                   //!< The PHY
        Access access;                  //!< Its channel access functions
        Transmission sending{};         //!< Its latest transmission
        Transmission* sent{nullptr};    //!< The place of that in the history
        std::vector<Watcher*> watchers; //!< Those of the logs
    };

    /// Attach to the Wi-Fi devices of the channel that are not known yet.
    void FindDevices();
    /// Look for devices soon if the channel has gained some, of which ns-3 tells nobody.
    void CheckDevices();
    /// Attach to one PHY, and to the access functions and queues of its device.
    void Attach(Ptr<WifiNetDevice> device, uint8_t index);
    /// Add the latest transmission of a radio to the history.
    void Remember(Radio& sender);
    /// Look at the stirred radios, once a round of events has stirred none.
    void Settle();
    /// Change the categories in which a radio competes, and tell those on its frequency.
    void SetCompeting(Radio& radio, uint8_t categories);

    std::deque<Radio> m_radios;                   //!< By number
    std::map<const WifiPhy*, uint32_t> m_numbers; //!< The number of each PHY
    std::map<uint16_t, uint32_t> m_backlog;       //!< Competing devices, by tuning
    std::vector<const Radio*> m_monitored;        //!< Those with a listener
    std::vector<Transmission> m_history{HISTORY}; //!< A ring
    Time m_pause{MilliSeconds(2)};                //!< An idle period that listeners hear of at once
    std::vector<Radio*> m_stirred;                //!< To be looked at in this instant
    bool m_isSettled{true};                       //!< Whether none was stirred in this round
    uint64_t m_sent{0};                           //!< Transmissions so far
    Time m_longest;                               //!< The longest of them
    Channel* m_channel{nullptr};                  //!< To which it is aggregated
    size_t m_devices{0};                          //!< That the channel had at the last check

    std::vector<std::function<void()>> m_greeters; //!< Called for new devices
};

} // namespace wifiest
} // namespace ns3

#endif /* WIFIEST_MEDIUM_H */
