#include "nas_switch/state/format_1.hpp"

#include "nas_switch/rpc/xdr.hpp"
#include "nas_switch/state/lock_table.hpp"
#include "nas_switch/state/properties.hpp"
#include "nas_switch/state/write_lock.hpp"

namespace nas {
namespace {

LockOwner read_format_1_owner(xdr::Reader& in) {
  LockOwner owner{.client = ClientId(in.u64()), .process = in.u32()};
  for (auto* text : {&owner.opaque, &owner.host, &owner.address, &owner.site}) *text = in.opaque();
  return owner;
}

StateRecords split_byte_locks(xdr::Reader& in) {
  StateRecords records;
  while (in.boolean()) {
    records.push_back(
        record_of(ByteLock{read_format_1_owner(in), {Bytes(in.u64()), Bytes(in.u64())}, in.boolean()}));
  }
  while (in.boolean())
    records.push_back(record_of(ShareReservation{read_format_1_owner(in), in.u32(), in.u32()}));
  return records;
}

StateRecords split_write_locks(xdr::Reader& in) {
  StateRecords records;
  while (!in.rest().empty()) {
    const WriteLock lock{.token = std::string(in.opaque()),
                         .root = *Handle::from(in.opaque(Handle::capacity)),
                         .path = std::string(in.opaque()),
                         .exclusive = in.boolean(),
                         .deep = in.boolean(),
                         .holder = std::string(in.opaque()),
                         .owner_description = std::string(in.opaque()),
                         .expires = Timestamp(Duration(in.u64()))};
    if (in.ok()) records.push_back(record_of(lock));
  }
  return records;
}

StateRecords split_properties(xdr::Reader& in) {
  Properties properties;
  while (!in.rest().empty()) {
    PropertyName name{std::string(in.opaque()), std::string(in.opaque())};
    properties[std::move(name)] = in.opaque();
  }
  return encode_properties(properties);
}

StateRecords split_kind(StateKind kind, xdr::Reader& in) {
  switch (kind) {
    case StateKind::properties:
      return split_properties(in);
    case StateKind::write_locks:
      return split_write_locks(in);
    case StateKind::byte_locks:
      return split_byte_locks(in);
    case StateKind::locks_below:
      return encode_locks_below(Timestamp(Duration(in.u64())));
  }
  in.reject();
  return {};
}

}  // namespace

StateRecords split_format_1_value(StateKind kind, std::string_view value) {
  xdr::Reader in(Slice(nullptr, value));
  if (in.u32() != 1) in.reject();
  auto records = split_kind(kind, in);
  if (in.ok()) return records;
  // The write locks before the damage were still enforced.
  if (kind != StateKind::write_locks) records.clear();
  records.push_back({"", std::string(value)});
  return records;
}

}  // namespace nas
