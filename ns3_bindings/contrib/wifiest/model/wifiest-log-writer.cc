#include "wifiest-log-writer.h"

#include "ns3/channel.h"
#include "ns3/fatal-error.h"
#include "ns3/node-list.h"
#include "ns3/node.h"
#include "ns3/simulator.h"
#include "ns3/wifi-net-device.h"
#include "ns3/wifi-phy.h"

#include <algorithm>
#include <cerrno>
#include <charconv>
#include <cmath>
#include <cstring>
#include <fstream>
#include <memory>
#include <sstream>
#include <utility>

namespace ns3
{
namespace wifiest
{
namespace
{

constexpr uint64_t WAITING_ROWS = 128;
constexpr size_t BLOCK_BYTES = 16384;

constexpr const char* HEAD =
    "# wifiest-ns3-log 3\n"
    "time,event,devices,count,length,airtime,senders,receivers,categories,frames,bytes,delivered,"
    "sequence,queued,delay,notes\n";
constexpr const char* UP_TO_NOTES = ",,,,,,,,,,,,"; // from the column `count`
constexpr const char* OUTCOMES[] = {"success", "unanswered", "collision", "quiet", "start"};
constexpr const char* FATES[] = {"delivered", "broadcast", "dropped", "expired", "overflowed"};
constexpr const char* CATEGORY_NAMES[] = {"background", "best_effort", "video", "voice"};
constexpr const char* NOTE_LETTERS = "frobqshmgl"; // in the order of Exchange::Note

/// Append a number.
void
AppendNumber(std::string& text, int64_t number, int base = 10)
{
    char digits[24];
    text.append(digits, std::to_chars(digits, digits + sizeof(digits), number, base).ptr - digits);
}

/// Append a number, or a dash in place of a negative one.
void
AppendIfKnown(std::string& text, int64_t number)
{
    number < 0 ? text.push_back('-') : AppendNumber(text, number);
}

/// Append numbers as ranges, such as "0-4 7".
void
AppendRanges(std::string& text, std::vector<uint32_t>& numbers)
{
    std::sort(numbers.begin(), numbers.end());
    for (size_t first = 0, last = 0; first < numbers.size(); first = ++last)
    {
        while (last + 1 < numbers.size() && numbers[last + 1] == numbers[last] + 1)
        {
            last++;
        }
        text.append(first > 0, ' ');
        AppendNumber(text, numbers[first]);
        if (last > first)
        {
            AppendNumber(text += '-', numbers[last]);
        }
    }
}

/// Append an address as a hexadecimal number.
void
AppendAddress(std::string& text, Mac48Address address)
{
    uint8_t bytes[6];
    address.CopyTo(bytes);
    int64_t number = 0;
    for (uint8_t byte : bytes)
    {
        number = number << 8 | byte;
    }
    AppendNumber(text, number, 16);
}

/// Append the columns from `count` on.
void
AppendExchange(std::string& text, const Exchange& exchange)
{
    const auto appendColumn = [&](auto append) {
        text += ',';
        for (const Part& part : exchange.parts)
        {
            text.append(&part != exchange.parts.data(), ' ');
            append(part);
        }
    };
    AppendNumber(text, exchange.idleSlots);
    AppendNumber(text += ',', exchange.length.GetNanoSeconds());
    AppendNumber(text += ',', exchange.airtime.GetNanoSeconds());
    appendColumn([&](auto& part) {
        AppendAddress(text.append(part.isTriggered, '+'), part.sender);
    });
    appendColumn([&](auto& part) { AppendAddress(text, part.receiver); });
    appendColumn([&](auto& part) { text += "0123-"[part.category]; });
    appendColumn([&](auto& part) { AppendNumber(text, part.load.frames); });
    appendColumn([&](auto& part) { AppendNumber(text, part.load.bytes); });
    appendColumn([&](auto& part) { AppendNumber(text, part.load.delivered); });
    appendColumn([&](auto& part) { AppendIfKnown(text, part.load.sequence); });
    appendColumn([&](auto& part) { AppendIfKnown(text, part.load.queued); });
    text += ",,";
    for (int bit = 0; NOTE_LETTERS[bit]; bit++)
    {
        text.append(exchange.notes >> bit & 1, NOTE_LETTERS[bit]);
    }
}

/// Append the columns from `count` on.
void
AppendRules(std::string& text, const Rules& rules, Mac48Address sender)
{
    text += ",,,";
    if (sender != Mac48Address())
    {
        AppendAddress(text, sender);
    }
    AppendNumber(text += ",,,,,,,,,slot=", rules.slot.GetNanoSeconds());
    AppendNumber(text += " cw_min=", rules.cwMin);
    AppendNumber(text += " cw_max=", rules.cwMax);
    AppendNumber(text += " edca=", rules.edca);
    AppendNumber(text += " handicap=", rules.handicap);
    for (uint8_t category = 0; category < CATEGORIES && rules.edca; category++)
    {
        const auto [aifsn, cwMin, cwMax] = rules.categories[category];
        AppendNumber(text.append(" ").append(CATEGORY_NAMES[category]) += '=', aifsn);
        AppendNumber(text += '/', cwMin);
        AppendNumber(text += '/', cwMax);
    }
}

/// Append the columns from `count` on.
void
AppendChange(std::string& text, const Change& change)
{
    AppendNumber(text, change.stations);
    AppendAddress(text += ",,,", change.address);
    text += ",,";
    for (uint8_t category = 0; category < CATEGORIES; category++)
    {
        text.append(change.categories >> category & 1, '0' + category);
    }
    text += ",,,,,,,";
}

/// Append the columns from `count` on, and end the row.
void
AppendTurn(std::string& text, const Turn& turn, Mac48Address sender)
{
    AppendNumber(text, turn.attempts);
    AppendNumber(text += ',', turn.length.GetNanoSeconds());
    AppendAddress(text += ",,", sender);
    AppendNumber(text += ",,", turn.category);
    AppendNumber(text += ",,,,,,", turn.wait.GetNanoSeconds());
    text.append(",").append(turn.collisions, 'c').append(turn.errors, 'e') += '\n';
}

/// Append the columns from `count` on, and end the row.
void
AppendFate(std::string& text, const Fate& fate, Mac48Address sender)
{
    AppendNumber(text, fate.count);
    AppendAddress(text += ",,,", sender);
    if (fate.kind == Fate::OVERFLOWED)
    {
        text += ",,,,,,,,,\n";
        return;
    }
    AppendAddress(text += ',', fate.receiver);
    AppendNumber(text += ',', fate.category);
    AppendNumber(text += ",,", fate.bytes);
    AppendIfKnown(text += ",,,,", fate.delay ? fate.delay->GetNanoSeconds() : -1);
    text += ",\n";
}

/// @return the row that names one PHY of a device, which has a number only if it is logged
std::string
NameDevice(Ptr<WifiNetDevice> device, uint8_t phy, const std::string& number)
{
    std::ostringstream row;
    row << Simulator::Now().GetNanoSeconds() << ",device," << number << ',' << UP_TO_NOTES
        << "node=" << device->GetNode()->GetId() << " interface=" << device->GetIfIndex()
        << " address=" << Access(device, phy).GetAddress() << " link=" << +phy
        << " channel=" << device->GetPhy(phy)->GetChannel()->GetId()
        << " frequency=" << std::lround(device->GetPhy(phy)->GetFrequency()) << '\n';
    return row.str();
}

} // namespace

LogWriter::LogWriter(Sink sink, bool isLive)
    : m_sink(std::move(sink)),
      m_isLive(isLive),
      m_rows(WAITING_ROWS)
{
}

LogWriter::Sink
LogWriter::OpenFile(const std::string& path)
{
    auto file = std::make_shared<std::ofstream>(path, std::ios::binary);
    return [file, path](const std::string& text) {
        if (!file->write(text.data(), text.size()).flush())
        {
            NS_FATAL_ERROR("wifiest: cannot write the log " << path << ": " << std::strerror(errno)
                                                            << ". Choose another path.");
        }
    };
}

void
LogWriter::Start(const std::vector<Ptr<NetDevice>>& devices)
{
    m_sink(HEAD);
    std::set<Medium*> media;
    for (const auto& device : devices)
    {
        const auto wifi = DynamicCast<WifiNetDevice>(device);
        if (!m_known.insert(PeekPointer(wifi)).second)
        {
            continue;
        }
        m_named.push_back(PeekPointer(wifi));
        m_macs.emplace_back(wifi, static_cast<MacRecorder::Sink&>(*this), false);
        for (uint8_t phy = 0; phy < wifi->GetNPhys(); phy++)
        {
            const uint32_t number = m_observers.size();
            const auto monitor = device->GetObject<Monitor>()->GetLink(phy);
            Medium* medium = PeekPointer(Medium::Of(wifi->GetPhy(phy)->GetChannel()));
            const uint32_t radio = medium->FindRadio(wifi->GetPhy(phy));
            m_observers.push_back({this, number, monitor, medium, radio});
            media.insert(medium);
        }
    }
    m_logged = m_named.size();
    MeetDevices();
    for (Medium* medium : media)
    {
        medium->AddGreeter([this] { MeetDevices(); });
    }
    for (Observer& observer : m_observers)
    {
        Monitor& monitor = *observer.monitor;
        monitor.AddRecorder(
            [&observer](const Exchange& exchange) { observer.NotifyExchange(exchange); });
        observer.NotifyExchange(Exchange{Exchange::START, Simulator::Now()});
        monitor.AddTruthRecorder(
            [&observer](const Change& change) { observer.NotifyChange(change); });
        if (m_isLive)
        {
            monitor.TraceConnectWithoutContext("Window",
                                               MakeCallback(&Observer::NotifyWindow, &observer));
        }
    }
    // Before the start, a script may still add devices, or change their channels and addresses.
    Simulator::ScheduleNow(&LogWriter::MeetDevices, Ptr<LogWriter>(this));
    Simulator::ScheduleDestroy(&LogWriter::Finish, Ptr<LogWriter>(this));
}

void
LogWriter::MeetDevices()
{
    const size_t known = m_named.size();
    for (auto node = NodeList::Begin(); node != NodeList::End(); node++)
    {
        for (uint32_t index = 0; index < (*node)->GetNDevices(); index++)
        {
            const auto device = DynamicCast<WifiNetDevice>((*node)->GetDevice(index));
            if (device && IsReady(*device) && m_known.insert(PeekPointer(device)).second)
            {
                m_named.push_back(PeekPointer(device));
            }
        }
    }
    // The names that open the log are made anew, unless they have been passed on.
    m_names.clear();
    std::string& text = m_hasBegun ? m_text : m_names;
    uint32_t number = 0;
    for (size_t index = m_hasBegun ? known : 0; index < m_named.size(); index++)
    {
        for (uint8_t phy = 0; phy < m_named[index]->GetNPhys(); phy++)
        {
            text += NameDevice(m_named[index], phy, index < m_logged ? std::to_string(number++) : "");
        }
    }
    for (size_t index = known; index < m_named.size(); index++)
    {
        if (SharesMedium(*m_named[index]))
        {
            m_macs.emplace_back(m_named[index], static_cast<MacRecorder::Sink&>(*this), true);
        }
    }
}

bool
LogWriter::SharesMedium(const WifiNetDevice& device) const
{
    for (uint8_t phy = 0; phy < device.GetNPhys(); phy++)
    {
        const Medium* medium = PeekPointer(device.GetPhy(phy)->GetChannel()->GetObject<Medium>());
        for (const Observer& observer : m_observers)
        {
            if (PeekPointer(observer.medium) == medium)
            {
                return true;
            }
        }
    }
    return false;
}

bool
LogWriter::BeginRow(Time time, const char* event, const MacRecorder::Source& source)
{
    m_concerned.clear();
    for (const Observer& observer : m_observers)
    {
        if (PeekPointer(observer.medium) == source.medium &&
            source.medium->AreTunedAlike(observer.radio, source.radio))
        {
            m_concerned.push_back(observer.number);
        }
    }
    if (m_concerned.empty() || !m_sink)
    {
        return false;
    }
    PassBlock();
    AppendNumber(m_text, time.GetNanoSeconds());
    AppendRanges(m_text.append(",").append(event) += ',', m_concerned);
    m_text += ',';
    return true;
}

void
LogWriter::Write(const MacRecorder::Source& source, const Turn& turn)
{
    if (BeginRow(turn.start, "access", source))
    {
        AppendTurn(m_text, turn, source.address);
    }
}

void
LogWriter::Write(const MacRecorder::Source& source, const Fate& fate)
{
    if (BeginRow(fate.time, FATES[fate.kind], source))
    {
        AppendFate(m_text, fate, source.address);
    }
}

void
LogWriter::Write(const MacRecorder::Source& source, const Rules& rules)
{
    Row& row = AddRow(Row::RULES);
    row.exchange.end = Simulator::Now();
    row.rules = rules;
    row.change.address = source.address;
}

LogWriter::Row&
LogWriter::AddRow(Row::Kind kind)
{
    if (m_added - m_written == WAITING_ROWS)
    {
        WriteOldest();
    }
    PassBlock();
    Row& row = m_rows[m_added++ % WAITING_ROWS];
    row.kind = kind;
    row.devices.clear();
    return row;
}

template <typename Predicate>
LogWriter::Row*
LogWriter::Join(uint32_t device, uint64_t& next, Row::Kind kind, Predicate matches)
{
    for (uint64_t serial = std::max(next, m_written); serial < m_added; serial++)
    {
        Row& row = m_rows[serial % WAITING_ROWS];
        if (row.kind == kind && matches(row))
        {
            row.devices.push_back(device);
            next = serial + 1;
            return nullptr;
        }
    }
    Row& row = AddRow(kind);
    next = m_added;
    row.devices.push_back(device);
    return &row;
}

void
LogWriter::Observer::NotifyExchange(const Exchange& exchange)
{
    if (!(rules == monitor->GetRules()))
    {
        rules = monitor->GetRules();
        const auto same = [&](const Row& row) {
            return row.exchange.end == exchange.end && row.rules == rules;
        };
        if (Row* row = writer->Join(number, nextRow, Row::RULES, same))
        {
            row->exchange.end = exchange.end;
            row->rules = rules;
            row->change.address = Mac48Address();
        }
    }
    const auto same = [&](const Row& row) { return row.exchange == exchange; };
    if (Row* row = writer->Join(number, nextRow, Row::EXCHANGE, same))
    {
        row->exchange = exchange;
    }
}

void
LogWriter::Observer::NotifyChange(const Change& change)
{
    const Time now = Simulator::Now();
    const auto same = [&](const Row& row) {
        return row.exchange.end == now && row.change == change;
    };
    if (Row* row = writer->Join(number, nextStations, Row::STATIONS, same))
    {
        row->exchange.end = now;
        row->change = change;
    }
}

void
LogWriter::Observer::NotifyWindow(const Counts& /* window */)
{
    writer->Flush();
}

void
LogWriter::WriteOldest()
{
    Row& row = m_rows[m_written++ % WAITING_ROWS];
    AppendNumber(m_text, row.exchange.end.GetNanoSeconds());
    m_text += ',';
    m_text += row.kind == Row::EXCHANGE ? OUTCOMES[row.exchange.outcome]
              : row.kind == Row::RULES  ? "rules"
                                        : "stations";
    AppendRanges(m_text += ',', row.devices);
    m_text += ',';
    switch (row.kind)
    {
    case Row::EXCHANGE:
        AppendExchange(m_text, row.exchange);
        break;
    case Row::RULES:
        AppendRules(m_text, row.rules, row.change.address);
        break;
    case Row::STATIONS:
        AppendChange(m_text, row.change);
        break;
    }
    m_text += '\n';
}

void
LogWriter::Flush()
{
    while (m_written < m_added)
    {
        WriteOldest();
    }
    Pass();
}

void
LogWriter::PassBlock()
{
    if (m_text.size() >= BLOCK_BYTES && !m_isLive)
    {
        Pass();
    }
}

void
LogWriter::Pass()
{
    if (!std::exchange(m_hasBegun, true))
    {
        m_text.insert(0, m_names);
    }
    if (!m_text.empty())
    {
        m_sink(std::exchange(m_text, {}));
    }
}

void
LogWriter::Finish()
{
    for (MacRecorder& mac : m_macs)
    {
        mac.Flush();
    }
    Flush();
    m_sink(std::to_string(Simulator::Now().GetNanoSeconds()) + ",end,," + UP_TO_NOTES + '\n');
    m_sink = nullptr;
}

} // namespace wifiest
} // namespace ns3
