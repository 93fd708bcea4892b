#include "wifiest-access.h"

#include "ns3/channel.h"
#include "ns3/frame-exchange-manager.h"
#include "ns3/multi-user-scheduler.h"
#include "ns3/qos-txop.h"
#include "ns3/simulator.h"
#include "ns3/wifi-mac-queue.h"
#include "ns3/wifi-mac.h"
#include "ns3/wifi-net-device.h"
#include "ns3/wifi-phy-state-helper.h"
#include "ns3/wifi-phy.h"

#include <algorithm>

namespace ns3
{
namespace wifiest
{
namespace
{

constexpr uint32_t MAX_CW = 32767;

/// @return the link of a PHY, or else any link, in versions of ns-3 where links can be renumbered
template <typename Mac>
auto
FindLink(const Mac& mac, uint8_t phy, int) -> decltype(mac.GetLinkIds(), uint8_t())
{
    return mac.GetLinkForPhy(phy).value_or(*mac.GetLinkIds().begin());
}

/// @return the link of a PHY, in versions where the two have the same number
template <typename Mac>
uint8_t
FindLink(const Mac&, uint8_t phy, long)
{
    return phy;
}

} // namespace

Category
GetCategory(uint8_t tid)
{
    constexpr Category categories[] =
        {BEST_EFFORT, BACKGROUND, BACKGROUND, BEST_EFFORT, VIDEO, VIDEO, VOICE, VOICE};
    return tid < std::size(categories) ? categories[tid] : NO_CATEGORY;
}

bool
IsReady(const WifiNetDevice& device)
{
    bool isReady = device.GetNPhys() > 0 && device.GetMac();
    for (uint8_t phy = 0; phy < device.GetNPhys(); phy++)
    {
        isReady = isReady && device.GetPhy(phy)->GetChannel();
    }
    return isReady;
}

Access::Access(Ptr<WifiNetDevice> device, uint8_t phy)
    : m_device(PeekPointer(device)),
      m_mac(PeekPointer(device->GetMac())),
      m_phy(phy),
      m_isMultiLink(device->GetNPhys() > 1)
{
    if (!m_mac->GetQosSupported())
    {
        m_functions[BEST_EFFORT] = PeekPointer(m_mac->GetTxop());
        return;
    }
    m_functions = {PeekPointer(m_mac->GetQosTxop(AC_BK)),
                   PeekPointer(m_mac->GetQosTxop(AC_BE)),
                   PeekPointer(m_mac->GetQosTxop(AC_VI)),
                   PeekPointer(m_mac->GetQosTxop(AC_VO))};
}

uint8_t
Access::GetLink() const
{
    return m_isMultiLink ? FindLink(*m_mac, m_phy, 0) : 0;
}

Mac48Address
Access::GetAddress() const
{
    return m_isMultiLink ? m_mac->GetFrameExchangeManager(GetLink())->GetAddress()
                         : m_mac->GetAddress();
}

uint8_t
Access::GetCompeting() const
{
    const uint8_t link = GetLink();
    uint8_t bits = 0;
    for (uint8_t category = 0; category < CATEGORIES; category++)
    {
        const Txop* function = m_functions[category];
        bits |= (function && function->GetAccessStatus(link) != Txop::NOT_REQUESTED) << category;
    }
    return bits;
}

Category
Access::GetHolder() const
{
    const uint8_t link = GetLink();
    for (uint8_t category = 0; category < CATEGORIES; category++)
    {
        const Txop* function = m_functions[category];
        if (function && function->GetAccessStatus(link) == Txop::GRANTED)
        {
            return static_cast<Category>(category);
        }
    }
    return NO_CATEGORY;
}

const Txop&
Access::GetFunction(Category category) const
{
    return *m_functions[m_functions[category] ? category : BEST_EFFORT];
}

void
Access::ReadRules(Category usual, Rules& rules) const
{
    const uint8_t link = GetLink();
    rules.slot = m_device->GetPhy(m_phy)->GetSlot();
    rules.edca = m_mac->GetQosSupported();
    rules.cwMin = std::clamp<uint32_t>(GetFunction(usual).GetMinCw(link), 1, MAX_CW);
    rules.cwMax = std::clamp<uint32_t>(GetFunction(usual).GetMaxCw(link), rules.cwMin, MAX_CW);
    for (uint8_t category = 0; category < CATEGORIES; category++)
    {
        if (const Txop* function = m_functions[category])
        {
            rules.categories[category] = {function->GetAifsn(link),
                                          std::min(function->GetMinCw(link), MAX_CW),
                                          std::min(function->GetMaxCw(link), MAX_CW)};
        }
    }
}

bool
Access::AsksUnprompted() const
{
    TimeValue interval;
    if (const auto scheduler = m_mac->GetObject<MultiUserScheduler>())
    {
        scheduler->GetAttribute("AccessReqInterval", interval);
    }
    return interval.Get().IsStrictlyPositive();
}

bool
Access::MayHaveNothing(uint8_t categories) const
{
    // Another link, or a trigger, can take the frames while the backoff runs.
    for (uint8_t category = 0; category < CATEGORIES; category++)
    {
        if (categories >> category & 1 &&
            (m_isMultiLink || m_functions[category]->GetWifiMacQueue()->QueueBase::IsEmpty()))
        {
            return true;
        }
    }
    return false;
}

bool
Access::HasJustReceived() const
{
    for (uint8_t phy = 0; m_isMultiLink && phy <= m_phy; phy++)
    {
        if (m_device->GetPhy(phy)->GetState()->GetLastRxEndTime() == Simulator::Now())
        {
            return phy == m_phy;
        }
    }
    return !m_isMultiLink;
}

} // namespace wifiest
} // namespace ns3
