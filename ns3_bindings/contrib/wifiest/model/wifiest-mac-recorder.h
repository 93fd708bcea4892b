#ifndef WIFIEST_MAC_RECORDER_H
#define WIFIEST_MAC_RECORDER_H

#include "wifiest-access.h"
#include "wifiest-counts.h"
#include "wifiest-medium.h"

#include <deque>
#include <optional>
#include <unordered_map>

namespace ns3
{

class WifiMacQueue;

namespace wifiest
{

/// The time for which one queue held the channel.
struct Turn
{
    Time start;             //!< When its first frame began
    Time length;            //!< Until it released the channel
    Time wait;              //!< Since it began to compete, or since the end of its last turn
    Category category{};    //!< Of the queue
    uint32_t attempts{0};   //!< Frames or aggregates, each together with its RTS
    uint32_t collisions{0}; //!< Of these, those that failed while another frame was on the air
    uint32_t errors{0};     //!< Those that failed otherwise
};

/// What became of a packet.
struct Fate
{
    /// The ways to leave a queue.
    enum Kind
    {
        DELIVERED,  //!< It was acknowledged
        BROADCAST,  //!< It was sent, and no answer is due
        DROPPED,    //!< The MAC gave up on it
        EXPIRED,    //!< It outlived the queue's MaxDelay
        OVERFLOWED, //!< `count` packets found no room
    };

    Kind kind;                   //!< Which way
    Time time;                   //!< The end of its last transmission, or when it was discarded
    uint32_t count{0};           //!< Its transmissions
    std::optional<Time> delay{}; //!< Since it entered the queue
    Mac48Address receiver{};     //!< Its next hop
    Category category{};         //!< Of its queue
    uint32_t bytes{0};           //!< With its LLC header
};

/// Follows the MAC of one device, which alone knows how long it waited and what was acknowledged.
class MacRecorder
{
  public:
    /// The radio that a record is about.
    struct Source
    {
        Medium* medium;       //!< Its medium
        uint32_t radio;       //!< Its number there
        Mac48Address address; //!< Its address on that link
    };

    /// Takes the records.
    class Sink
    {
      public:
        virtual ~Sink() = default;
        /// A turn has ended.
        virtual void Write(const Source& source, const Turn& turn) = 0;
        /// A packet has left its queue.
        virtual void Write(const Source& source, const Fate& fate) = 0;
        /// A radio is about to send, with other rules than before.
        virtual void Write(const Source& source, const Rules& rules) = 0;
    };

    /// Follow this device from now on. The recorder must stay in its place.
    MacRecorder(Ptr<WifiNetDevice> device, Sink& sink, bool tellsRules);

    /// Pass on the counts that are held back.
    void Flush();

  private:
    /// A packet in a queue.
    struct Queued
    {
        Ptr<const Packet> packet; //!< Keeps its key from being reused
        Fate fate;                //!< As far as it is known
        Time arrival;             //!< When it entered the queue
    };

    /// One PHY of the device, and its turn at the channel.
    struct Link : Medium::Watcher
    {
        /// Make the link of a PHY.
        Link(MacRecorder* recorder, Ptr<WifiNetDevice> device, uint8_t phy);

        void NotifySent(const Transmission& transmission) override;
        void NotifyCompeting(uint8_t before, uint8_t after) override;
        /// The answer to the last frame did not come.
        void NotifyTimeout(Mac48Address sender);
        /// A queue draws a backoff, which it does whenever it releases the channel.
        void NotifyBackoff(Category category, uint8_t link);
        /// Count the last frame as a collision if it was a broadcast that met another frame.
        void JudgeBroadcast();
        /// @return what its records are about
        Source GetSource() const;

        MacRecorder* owner;                          //!< Its device's recorder
        Access access;                               //!< Its channel access functions
        Ptr<Medium> medium; //!< Its medium
        uint32_t radio;                              //!< Its number there
        std::array<Time, CATEGORIES> waitingSince{}; //!< By Category
        std::optional<Turn> turn;                    //!< In progress
        uint64_t lastFrame{0};                       //!< The serial number of its last transmission
        bool isProtected{false};                     //!< Whether that was an RTS that has not failed
        bool isBroadcasting{false};                  //!< Whether it was one that is yet to be judged
        std::vector<const Packet*> sending;          //!< The packets of the frame that is starting
        bool isOneWay{false};                        //!< Whether nobody will acknowledge those
        Rules rules{};                               //!< As last passed on
    };

    /// Connect to the trace sources of the MAC and its queues.
    void Connect(Ptr<WifiNetDevice> device);
    /// Sink of Enqueue.
    void NotifyQueued(const WifiMpdu& mpdu);
    /// Sink of PhyTxPsduBegin.
    void NotifySending(Link& link, const WifiConstPsduMap& psdus);
    /// Sink of AckedMpdu.
    void NotifyAcknowledged(const WifiMpdu& mpdu);
    /// The MAC or a queue discards an MPDU, which both may report.
    void NotifyDiscarded(const WifiMpdu& mpdu, Fate::Kind kind);
    /// Pass on the fate of a packet, unless that has been done.
    void Settle(const Packet* packet, Fate::Kind kind, const Link& link);
    /// Settle the packets that expired during a turn, and were not acknowledged in it.
    void SettleOverdue();

    Sink& m_sink;                                      //!< Where records go
    bool m_tellsRules;                                 //!< Whether it wants the rules too
    std::deque<Link> m_links;                          //!< By PHY
    std::unordered_map<const Packet*, Queued> m_queue; //!< The packets of all queues
    std::vector<Ptr<const Packet>> m_overdue;          //!< Those that expired during a turn
    uint32_t m_overflowed{0};                          //!< Packets that are not yet reported
};

} // namespace wifiest
} // namespace ns3

#endif /* WIFIEST_MAC_RECORDER_H */
