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
    "# wifiest-ns3-log 2\n"
    "time,event,devices,count,length,airtime,senders,receivers,categories,frames,bytes,delivered,"
    "sequence,queued,notes\n";
constexpr const char* UP_TO_NOTES = ",,,,,,,,,,,"; // from the column `count`
constexpr const char* OUTCOMES[] = {"success", "unanswered", "collision", "quiet", "start"};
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
    text += ',';
    for (int bit = 0; NOTE_LETTERS[bit]; bit++)
    {
        text.append(exchange.notes >> bit & 1, NOTE_LETTERS[bit]);
    }
}

/// Append the columns from `count` on.
void
AppendRules(std::string& text, const Rules& rules)
{
    AppendNumber(text.append(UP_TO_NOTES) += "slot=", rules.slot.GetNanoSeconds());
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
    text += ",,,,,,";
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
    m_text = HEAD;
    for (const auto& device : devices)
    {
        const auto wifi = DynamicCast<WifiNetDevice>(device);
        m_named.insert(PeekPointer(device));
        for (uint8_t phy = 0; phy < wifi->GetNPhys(); phy++)
        {
            const uint32_t number = m_observers.size();
            m_observers.push_back({this, number, device->GetObject<Monitor>()->GetLink(phy)});
            m_text += NameDevice(wifi, phy, std::to_string(number));
        }
    }
    NameOthers();
    Flush();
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
    Simulator::ScheduleNow(&LogWriter::NameOthers, Ptr<LogWriter>(this)); // a script may add some
    Simulator::ScheduleDestroy(&LogWriter::Finish, Ptr<LogWriter>(this));
}

void
LogWriter::NameOthers()
{
    for (auto node = NodeList::Begin(); node != NodeList::End(); node++)
    {
        for (uint32_t index = 0; index < (*node)->GetNDevices(); index++)
        {
            const auto device = DynamicCast<WifiNetDevice>((*node)->GetDevice(index));
            const bool isOther = device && m_named.insert(PeekPointer(device)).second;
            for (uint8_t phy = 0; isOther && phy < device->GetNPhys(); phy++)
            {
                m_text += device->GetPhy(phy)->GetChannel() ? NameDevice(device, phy, "") : "";
            }
        }
    }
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
    if (m_added - m_written == WAITING_ROWS)
    {
        WriteOldest();
    }
    if (m_text.size() >= BLOCK_BYTES && !m_isLive)
    {
        m_sink(m_text);
        m_text.clear();
    }
    Row& row = m_rows[m_added % WAITING_ROWS];
    next = ++m_added;
    row.kind = kind;
    row.devices.assign(1, device);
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
        AppendRules(m_text, row.rules);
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
    if (!m_text.empty())
    {
        m_sink(std::exchange(m_text, {}));
    }
}

void
LogWriter::Finish()
{
    Flush();
    m_sink(std::to_string(Simulator::Now().GetNanoSeconds()) + ",end,," + UP_TO_NOTES + '\n');
    m_sink = nullptr;
}

} // namespace wifiest
} // namespace ns3
