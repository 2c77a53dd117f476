#include "nas_switch/catalog/etcd/layout.hpp"

#include "nas_switch/base/hash.hpp"
#include "nas_switch/http/syntax.hpp"
#include "nas_switch/limits/etcd.hpp"

namespace nas::etcd {
namespace {

constexpr std::string_view format_version = "1";

}  // namespace

Result<Head> Layout::read_head(const json::array& keys) const {
  std::map<std::string, std::string> values;
  for (const auto& entry : keys) values[bytes_at(entry, "key")] = bytes_at(entry, "value");
  Head head{.writer = values[writer()], .importer = values[importer()]};
  if (!values.contains(revision()) && !values.contains(format())) return head;
  const auto number = http::parse_number(values[revision()]);
  if (!number || values[format()] != format_version)
    return fail(Errc::not_supported,
                fmt::format("what etcd holds under {} is not a catalog of format {}; upgrade this switch, or "
                            "choose another cluster.prefix",
                            prefix_, format_version));
  head.revision = Revision(*number);
  return head;
}

json::value Layout::is_at(Revision number) const {
  return raw(number) == 0 ? is_absent(revision()) : has_value(revision(), std::to_string(raw(number)));
}

Steps Layout::put_head(Revision number, std::string_view name) const {
  return {put(format(), format_version), put(revision(), std::to_string(raw(number))), put(writer(), name)};
}

void Layout::add_writes(const CatalogStore::Writes& writes, Steps& operations) const {
  for (auto write = writes.begin(); write != writes.end();) {
    Steps group;
    for (; write != writes.end() && group.size() < limits::etcd_group_size; ++write) {
      const auto& [key, value] = *write;
      group.push_back(value ? put(records() + key, *value) : erase(records() + key));
    }
    operations.emplace_back(json::object()).as_object()["request_txn"] = transaction({}, std::move(group));
  }
}

std::string new_writer() { return fmt::format("{:016x}{:016x}", random_number(), random_number()); }

}  // namespace nas::etcd
