#include "migration/table_copy.hpp"

#include <fmt/format.h>

#include "migration/own_folder.hpp"
#include "nas_switch/base/breather.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas {
namespace {

constexpr std::string_view heading = "nas-switch forwarding table 1\n";

// The part of a line that never changes. The times follow, after a tab.
std::string key_of(const Forward& entry) {
  return fmt::format("file {} {} {}", to_hex(entry.identity.birth.packed().view()), raw(entry.generation),
                     to_hex(entry.location.packed().view()));
}

std::string text_of(TimeMask mask) {
  return fmt::format("{} {}", mask.actual.time_since_epoch().count(), mask.shown.time_since_epoch().count());
}

}  // namespace

Async<> write_table_copy(Estate estate, const Backend& target, TransferId transfer) {
  CO_TRY(const auto folder, co_await target.own_folder({own::tables}));
  CO_TRY(const auto file,
         co_await target.call(op::Create{
             folder, own::label_of(transfer), op::Create::How::unchecked, {.mode = 0600, .size = 0_B}}));
  std::string text(heading);
  for (const auto& [key, backend] : estate.catalog.backends())
    text += fmt::format("backend {} {}\n", raw(backend.id), printable(backend.name));

  Bytes offset;
  for (Location after;;) {
    CO_TRY(const auto entries, estate.table.page(transfer, after));
    for (const auto& entry : entries) {
      after = entry.origin;
      if (entry.stub) continue;
      text +=
          fmt::format("{}\t{} {}\n", key_of(entry), text_of(entry.masks.ctime), text_of(entry.masks.mtime));
    }
    if (entries.empty() || Bytes(text.size()) >= 256_KiB) {
      const Slice data(std::exchange(text, {}));
      if (!data.empty())
        CO_ENSURE(co_await write_fully(target.files(), Caller::root(),
                                       {file.entry.handle, offset, data, Stability::file}));
      offset += data.size();
    }
    if (entries.empty()) co_return Result<>();
    co_await Breather::breathe();
  }
}

Async<TableCopy> read_table_copy(const Backend& target, TransferId transfer) {
  const auto path = fmt::format("{}/{}/{}", own_folder_name, own::tables, own::label_of(transfer));
  CO_TRY(const auto file, co_await look_up_path(target.files(), Caller::root(), path));
  TableCopy copy;
  std::string text;
  for (auto offset = 0_B; offset < file.attributes.size; offset += limits::max_transfer) {
    CO_TRY(const auto data,
           co_await read_fully(target.files(), Caller::root(), {file.handle, offset, limits::max_transfer}));
    text += data.view();
    if (offset == 0_B && !text.starts_with(heading))
      co_return fail(Errc::not_supported, "not a table of a format that this release reads");
    std::string_view rest = text;
    for (auto end = rest.find('\n'); end != std::string_view::npos; end = rest.find('\n')) {
      const auto line = rest.substr(0, end);
      copy.insert(hash_bytes(line.substr(0, line.find('\t'))));
      rest.remove_prefix(end + 1);
    }
    text.erase(0, text.size() - rest.size());
  }
  co_return copy;
}

bool copy_holds(const TableCopy& copy, const Forward& entry) {
  return copy.contains(hash_bytes(key_of(entry)));
}

}  // namespace nas
