#include "nas_switch/cluster/link/compression.hpp"

#include <zstd.h>

#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/peer.hpp"

namespace nas::peer {
namespace {

std::optional<std::string> shrink(std::string_view plain) {
  constexpr int fastest_level = 1;
  thread_local const std::unique_ptr<ZSTD_CCtx, decltype(&ZSTD_freeCCtx)> context(ZSTD_createCCtx(),
                                                                                  ZSTD_freeCCtx);
  std::string frame(plain.size() - plain.size() / 8, '\0');
  const auto size =
      ZSTD_compressCCtx(context.get(), frame.data(), frame.size(), plain.data(), plain.size(), fastest_level);
  if (ZSTD_isError(size) != 0) return std::nullopt;
  frame.resize(size);
  return frame;
}

}  // namespace

std::optional<Slice> compress(const xdr::Writer& head, const xdr::Writer& body) {
  if (body.size() > limits::max_transfer * 4) return std::nullopt;  // It would hold up the loop.
  const auto bulk = body.tail().empty() ? body.head() : body.tail().view();
  const auto sample = std::min<std::size_t>(bulk.size(), limits::least_compressed.count());
  if (!shrink(bulk.substr((bulk.size() - sample) / 2, sample))) return std::nullopt;
  auto frame = shrink(head.flatten() + body.flatten());
  if (!frame) return std::nullopt;
  return Slice(std::move(*frame));
}

Result<Slice> decompress(std::string_view frame) {
  const auto damaged = fail(Errc::unavailable, "a compressed message is damaged");
  const auto size = ZSTD_getFrameContentSize(frame.data(), frame.size());  // Its error codes are huge.
  if (Bytes(size) > limits::max_peer_message) return damaged;
  std::string plain(size, '\0');
  if (ZSTD_decompress(plain.data(), plain.size(), frame.data(), frame.size()) != size) return damaged;
  return Slice(std::move(plain));
}

}  // namespace nas::peer
