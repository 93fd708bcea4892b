#ifndef WIFIEST_COUNTS_H
#define WIFIEST_COUNTS_H

#include "ns3/mac48-address.h"
#include "ns3/nstime.h"

#include <array>
#include <cstdint>
#include <tuple>
#include <vector>

namespace ns3
{
namespace wifiest
{

/// The access categories, from the lowest priority up. Legacy DCF counts as best effort.
enum Category : uint8_t
{
    BACKGROUND,
    BEST_EFFORT,
    VIDEO,
    VOICE,
    NO_CATEGORY, //!< Of a beacon, or of a sender who was out of earshot
};

constexpr uint8_t CATEGORIES = NO_CATEGORY; //!< How many there are

/// The rules of channel access, as one device knows them.
struct Rules
{
    Time slot;            //!< The slot time
    uint32_t cwMin{15};   //!< CWmin
    uint32_t cwMax{1023}; //!< CWmax
    bool edca{false};     //!< Whether counters also tick once for each busy slot
    int32_t handicap{0};  //!< Slots by which colliders resume later than bystanders

    /// AIFSN, CWmin and CWmax by Category. Without QoS, all but best effort are zero.
    std::array<std::array<uint32_t, 3>, CATEGORIES> categories{};

    /// @return whether all rules are the same
    bool operator==(const Rules& other) const
    {
        return std::tie(slot, cwMin, cwMax, edca, handicap) ==
                   std::tie(other.slot, other.cwMin, other.cwMax, other.edca, other.handicap) &&
               categories == other.categories;
    }
};

/// What frames carried.
struct Load
{
    uint32_t frames{0};    //!< MPDUs of data or management
    uint32_t bytes{0};     //!< In the PSDUs that hold those
    uint32_t delivered{0}; //!< Bytes in the bodies of data frames that were acknowledged
    int16_t sequence{-1};  //!< The number of the first data frame, or -1
    int16_t queued{-1};    //!< The queue size that a station reported, in 256 bytes, or -1

    /// @return whether all fields are the same
    bool operator==(const Load& other) const
    {
        return std::tie(frames, bytes, delivered, sequence, queued) ==
               std::tie(other.frames, other.bytes, other.delivered, other.sequence, other.queued);
    }
};

/// What one sender did in an exchange.
struct Part
{
    Mac48Address sender;            //!< Its address on this link
    Mac48Address receiver;          //!< Of its first data, or else of its first frame
    Category category{NO_CATEGORY}; //!< That won the channel, or of the data that was triggered
    bool isTriggered{false};        //!< Whether it sent in answer to a trigger, without contention
    Load load{};                    //!< Of all its frames

    /// @return whether all fields are the same
    bool operator==(const Part& other) const
    {
        return load == other.load && category == other.category &&
               isTriggered == other.isTriggered && sender == other.sender &&
               receiver == other.receiver;
    }
};

/// One busy slot, such as RTS, CTS, data and ACK, with the idle slots before it.
struct Exchange
{
    /// What became of the access. The last two are marks, not busy slots.
    enum Outcome : uint8_t
    {
        SUCCESS,    //!< One sender, who got the response that it expected, if any
        UNANSWERED, //!< One sender, and no response
        COLLISION,  //!< Several senders within earshot at once, of which one failed
        QUIET,      //!< Idle slots alone, during a long silence
        START,      //!< Counting starts, or resumes after sleep or a change of channel
    };

    /// Details, as bits of `notes`.
    enum Note : uint16_t
    {
        FIRST_TRY = 1,          //!< The Retry bit is clear, and no RTS can have failed before
        RETRY = 2,              //!< The Retry bit is set
        ONE_WAY = 4,            //!< No response is due
        BEACON = 8,             //!< A beacon
        BLOCK_ACK_REQUEST = 16, //!< Opened by a BlockAck request
        SURVIVED = 32,          //!< The first sender was answered in spite of the collision
        HIDDEN = 64,            //!< Only the response was within earshot
        MULTI_USER = 128,       //!< It holds a trigger, or a frame to several receivers
        MANAGEMENT = 256,       //!< The first frame that is no control frame is of management
        LEGACY = 512,           //!< That frame is data without QoS
    };

    Outcome outcome{START};            //!< What became of it
    Time end;                          //!< When its last frame left the sender
    Time length;                       //!< From its first frame to its last
    uint64_t idleSlots{0};             //!< Idle slots since the one before
    uint32_t frames{0};                //!< MPDUs of data or management from the first sender
    uint16_t notes{0};                 //!< Bits of Note
    std::vector<Mac48Address> senders; //!< Who accessed the channel
    std::vector<Part> parts;           //!< Of the senders in that order, then of those triggered
    Time airtime;                      //!< The part of `length` with a frame on the air

    /// @return whether all fields are the same
    bool operator==(const Exchange& other) const
    {
        return end == other.end && outcome == other.outcome && length == other.length &&
               idleSlots == other.idleSlots && frames == other.frames && notes == other.notes &&
               airtime == other.airtime && parts == other.parts;
    }
};

/// A device has begun or ceased to compete in some category.
struct Change
{
    Mac48Address address; //!< Its address on this link
    uint8_t categories;   //!< A bit for each Category in which it now competes
    uint32_t stations;    //!< The devices that now compete on the channel

    /// @return whether all fields are the same
    bool operator==(const Change& other) const
    {
        return stations == other.stations && categories == other.categories &&
               address == other.address;
    }
};

/// Slots by kind, over a window or since the start.
struct Counts
{
    uint64_t idle{0};       //!< Idle slots
    uint64_t busy{0};       //!< Busy slots, collisions included
    uint64_t collisions{0}; //!< Busy slots with several senders
};

} // namespace wifiest
} // namespace ns3

#endif /* WIFIEST_COUNTS_H */
