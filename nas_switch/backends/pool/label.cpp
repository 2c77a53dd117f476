#include "nas_switch/backends/pool/label.hpp"

#include "nas_switch/backends/pool/fields.hpp"
#include "nas_switch/backends/pool/records.hpp"

namespace nas::pool {

// clang-format off
template <> constexpr auto fields<Keying> = std::tuple(&Keying::scheme, &Keying::threshold);
template <> constexpr auto fields<Layout> =
    std::tuple(&Layout::pool, &Layout::version, &Layout::keying, &Layout::holders, &Layout::is_reached);
template <> constexpr auto fields<Label> =
    std::tuple(&Label::pool, &Label::member, &Label::is_drained, &Label::layout);
// clang-format on

std::string file_of(const Label& label) {
  const auto& starts = label.layout.ranges.starts();
  auto payload = encoded(label, static_cast<std::uint32_t>(starts.size()));
  for (const auto& [start, owner] : starts) payload += encoded(start.bytes, owner);
  return framed({payload});
}

Result<Label> read_label(const Slice& file) {
  TRY(const auto records, read_records(file));
  xdr::Reader reader(records.empty() ? Slice() : records.front().payload);
  auto label = take<Label>(reader);
  for (auto left = reader.u32(); left > 0 && reader.ok(); --left) {
    const Key start{take<std::string>(reader)};
    label.layout.ranges.give(start, {}, take<std::string>(reader));
  }
  if (!reader.ok()) return fail(Errc::io, "is damaged; restore it from a backup");
  return label;
}

}  // namespace nas::pool
