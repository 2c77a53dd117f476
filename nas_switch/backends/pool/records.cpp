#include "nas_switch/backends/pool/records.hpp"

#include "nas_switch/base/hash.hpp"
#include "nas_switch/rpc/xdr.hpp"

namespace nas::pool {
namespace {

// A later format keeps the frame, and changes this.
constexpr std::uint32_t format_version = 1;
constexpr std::uint32_t magic = 0x6e737072;  // "nspr"

struct Frame {
  Record record;
  std::uint32_t version = 0;
};

std::optional<Frame> frame_at(const Slice& file, Bytes offset) {
  xdr::Reader reader(file.part(offset));
  if (reader.u32() != magic) return std::nullopt;
  Frame frame{.version = reader.u32()};
  frame.record.durable = Bytes(reader.u64());
  frame.record.payload = reader.slice();
  const auto checksum = reader.u64();
  if (!reader.ok()) return std::nullopt;
  frame.record.end = file.size() - reader.rest().size();
  const auto checked = file.part(offset, frame.record.end - checksum_size - offset);
  if (hash_bytes(checked.view(), offset.count()) != checksum) return std::nullopt;
  return frame;
}

}  // namespace

std::string framed(std::string_view payload, Bytes offset, Bytes durable) {
  xdr::Writer writer;
  writer.u32(magic);
  writer.u32(format_version);
  writer.u64(durable.count());
  writer.opaque(payload);
  writer.u64(hash_bytes(writer.head(), offset.count()));
  return std::string(writer.head());
}

std::string framed(const std::vector<std::string>& payloads) {
  std::string file;
  for (const auto& payload : payloads) file += framed(payload, Bytes(file.size()), Bytes(file.size()));
  return file;
}

Bytes end_of_content(const Slice& file) { return Bytes(file.view().find_last_not_of('\0') + 1); }

Result<std::vector<Record>> read_records(const Slice& file) {
  std::vector<Record> records;
  Bytes end;
  while (const auto frame = frame_at(file, end)) {
    if (frame->version != format_version) return fail(Errc::io, "was written by a later nas-switch");
    records.push_back(frame->record);
    end = frame->record.end;
  }
  for (auto offset = end, last = end_of_content(file); offset < last; offset += Bytes(xdr::word_size)) {
    if (const auto later = frame_at(file, offset); later && later->record.durable > end)
      return fail(Errc::io, "is damaged; restore it from a backup");
  }
  return records;
}

}  // namespace nas::pool
