#include "nas_switch/state/file_properties.hpp"

namespace nas {
namespace {

std::vector<PropertyChange> as_changes(const Properties& properties) {
  std::vector<PropertyChange> changes;
  for (const auto& [name, value] : properties) changes.push_back({name, value});
  return changes;
}

}  // namespace

Async<std::vector<Properties>> FileProperties::read(std::vector<Handle> files) {
  CO_TRY(const auto stored, co_await state_.read(StateKind::properties, std::move(files)));
  std::vector<Properties> found;
  for (const auto& records : stored) {
    CO_TRY(found.emplace_back(), decode_properties(records));
  }
  co_return found;
}

Async<> FileProperties::change(Handle file, std::vector<PropertyChange> changes) {
  if (changes.empty()) co_return Result<>();
  co_return co_await state_.update(file, state_op::ChangeProperties{std::move(changes)});
}

Async<> FileProperties::add(Handle file, Properties properties) {
  co_return co_await state_.update(file, state_op::AddProperties{as_changes(properties)});
}

Async<bool> FileProperties::copy(Handle from, Handle to) {
  CO_TRY(auto records, co_await state_.read_one(StateKind::properties, from));
  if (records.empty()) co_return false;
  CO_ENSURE(co_await state_.update(to, state_op::ReplaceProperties{std::move(records)}));
  co_return true;
}

Async<> FileProperties::erase(Handle file) { return state_.update(file, state_op::ReplaceProperties{}); }

}  // namespace nas
