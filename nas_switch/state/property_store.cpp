#include "nas_switch/state/property_store.hpp"

#include "nas_switch/limits/locks.hpp"
#include "nas_switch/rpc/xdr.hpp"
#include "nas_switch/state/note_change.hpp"

namespace nas {
namespace {

constexpr std::uint32_t properties_version = 1;

std::string encode(const Properties& properties) {
  if (properties.empty()) return "";
  xdr::Writer out;
  out.u32(properties_version);
  for (const auto& [name, value] : properties) {
    for (const auto* text : {&name.space, &name.local, &value}) out.opaque(*text);
  }
  return out.flatten();
}

Result<Properties> decode(std::string_view note) {
  Properties properties;
  if (note.empty()) return properties;
  xdr::Reader in(Slice(nullptr, note));
  if (in.u32() != properties_version) in.reject();
  while (!in.rest().empty()) {
    PropertyName name{std::string(in.opaque()), std::string(in.opaque())};
    properties[std::move(name)] = in.opaque();
  }
  if (!in.ok()) return fail(Errc::io, "a file's properties are damaged, or from a newer release");
  return properties;
}

Bytes size_of(const Properties& properties) {
  Bytes size;
  for (const auto& [name, value] : properties)
    size += Bytes(name.space.size() + name.local.size() + value.size());
  return size;
}

}  // namespace

Async<std::vector<Properties>> PropertyStore::read(std::vector<Handle> files) {
  CO_TRY(const auto notes, co_await notes_.read(NoteKind::properties, std::move(files)));
  std::vector<Properties> found;
  for (const auto& note : notes) {
    CO_TRY(found.emplace_back(), decode(note));
  }
  co_return found;
}

Async<> PropertyStore::change(Handle file, std::vector<PropertyChange> changes) {
  if (changes.empty()) co_return Result<>();
  co_return co_await change_note(notes_, NoteKind::properties, file,
                                 [&](const std::string& note) -> Result<std::string> {
                                   TRY(auto properties, decode(note));
                                   for (const auto& [name, value] : changes) {
                                     properties.erase(name);
                                     if (value) properties.emplace(name, *value);
                                   }
                                   if (size_of(properties) > limits::max_properties_per_file) {
                                     return fail(Errc::no_space, "the file's properties would be too large");
                                   }
                                   return encode(properties);
                                 });
}

Async<> PropertyStore::add(Handle file, Properties added) {
  co_return co_await change_note(notes_, NoteKind::properties, file,
                                 [&](const std::string& note) -> Result<std::string> {
                                   TRY(auto properties, decode(note));
                                   properties.insert(added.begin(), added.end());
                                   return encode(properties);
                                 });
}

Async<bool> PropertyStore::copy(Handle from, Handle to) {
  CO_TRY(const auto note, co_await read_note(notes_, NoteKind::properties, from));
  CO_ENSURE(
      co_await change_note(notes_, NoteKind::properties, to, "", [&](const std::string&) { return note; }));
  co_return !note.empty();
}

Async<> PropertyStore::erase(Handle file) {
  return change_note(notes_, NoteKind::properties, file, [](const std::string&) { return std::string(); });
}

}  // namespace nas
