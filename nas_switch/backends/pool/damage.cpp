#include "nas_switch/backends/pool/damage.hpp"

#include <fmt/format.h>

#include "nas_switch/backends/pool/fields.hpp"
#include "nas_switch/backends/pool/records.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/pool.hpp"
#include "nas_switch/limits/pool_damage.hpp"

namespace nas::pool {
namespace {

std::string text_of(const Damage& damage) {
  if (!damage.name || damage.name->name.empty()) return damage.what;
  return fmt::format("{}: {}", printable(damage.path.empty() ? damage.name->name : damage.path), damage.what);
}

}  // namespace

tl::unexpected<Error> DamageList::add(Damage damage) {
  const Key key{damage.id, damage.kind};
  if (const auto known = all_.find(key); known != all_.end()) {
    if (!damage.name) damage.name = known->second.name;
    if (damage.name == known->second.name) damage.path = known->second.path;
    known->second = damage;
  } else if (all_.size() < limits::pool::max_remembered_damage) {
    all_.emplace(key, damage);
    on_new_.notify_all();
  }
  return fail(Errc::io, text_of(damage));
}

void DamageList::forget(ObjectId id) {
  all_.erase(all_.lower_bound({id, Damage::Kind::lost}), all_.upper_bound({id, Damage::Kind::second_copy}));
}

void DamageList::set_name(ObjectId id, const Name& name) {
  const auto known = all_.find({id, Damage::Kind::lost});
  if (known != all_.end() && !known->second.name) known->second.name = name;
}

void DamageList::set_path(const Key& key, std::string path) {
  if (const auto known = all_.find(key); known != all_.end()) known->second.path = std::move(path);
}

std::vector<std::string> DamageList::problems() const {
  std::vector<std::string> problems;
  for (const auto& [key, damage] : all_) {
    if (problems.size() < limits::pool::max_reported_damage) problems.push_back(text_of(damage));
  }
  if (const auto more = all_.size() - problems.size(); more > 0)
    problems.push_back(fmt::format("more damage is named once that is mended: {} in all", all_.size()));
  return problems;
}

std::string DamageList::file() const {
  std::vector<std::string> records;
  for (const auto& [key, damage] : all_) {
    const auto name = damage.name.value_or(Name());
    records.push_back(encoded(damage.id.high, damage.id.low, damage.kind, damage.what, name.directory.high,
                              name.directory.low, name.name, damage.member, damage.path));
  }
  return framed(records);
}

// A list that cannot be read is ignored, since the other members have copies of it.
void DamageList::merge(const std::string& file) {
  for (const auto& record : read_records(Slice(file)).value_or(std::vector<Record>())) {
    xdr::Reader reader(record.payload);
    Damage damage{{reader.u64(), reader.u64()}, take<Damage::Kind>(reader), take<std::string>(reader)};
    const Name name{{reader.u64(), reader.u64()}, take<std::string>(reader)};
    if (!name.name.empty()) damage.name = name;
    damage.member = take<std::string>(reader);
    damage.path = take<std::string>(reader);
    if (reader.ok() && !all_.contains({damage.id, damage.kind})) add(std::move(damage));
  }
}

}  // namespace nas::pool
