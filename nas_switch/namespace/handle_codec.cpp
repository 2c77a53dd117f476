#include "nas_switch/namespace/handle_codec.hpp"

#include <stdexcept>

#include <fmt/format.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/params.h>
#include <openssl/rand.h>

namespace nas {
namespace {

constexpr char version = 1;
constexpr std::size_t key_size = 16;

const unsigned char* unsigned_bytes(std::string_view bytes) {
  return reinterpret_cast<const unsigned char*>(bytes.data());
}

void require(bool done) {
  if (!done) throw std::runtime_error("OpenSSL cannot supply SipHash or random bytes");
}

}  // namespace

HandleKey HandleCodec::new_key() {
  std::string secret(key_size, 0);
  require(RAND_bytes(reinterpret_cast<unsigned char*>(secret.data()), key_size) == 1);
  return {*Handle::from(secret), fmt::format("{:016x}", random_number())};
}

HandleCodec::HandleCodec(const HandleKey& key) : key_(key) {
  const std::shared_ptr<EVP_MAC> siphash(EVP_MAC_fetch(nullptr, "SIPHASH", nullptr), EVP_MAC_free);
  require(siphash != nullptr);
  mac_.reset(EVP_MAC_CTX_new(siphash.get()), EVP_MAC_CTX_free);
  std::size_t size = sizeof(Checksum);
  const std::array parameters{OSSL_PARAM_construct_size_t("size", &size), OSSL_PARAM_construct_end()};
  require(mac_ != nullptr && EVP_MAC_CTX_set_params(mac_.get(), parameters.data()) == 1);
}

Handle HandleCodec::encode(const Identity& identity) const {
  std::array<char, Handle::capacity + 1 + sizeof(Checksum)> bytes{version};
  auto* end = std::ranges::copy(identity.birth.packed().view(), bytes.data() + 1).out;
  end = std::ranges::copy(checksum({bytes.data(), end}), end).out;
  return Handle::from({bytes.data(), end}).value();
}

Result<Identity> HandleCodec::decode(const Handle& handle) const {
  auto bytes = handle.view();
  if (bytes.size() < 1 + sizeof(BackendId) + sizeof(Checksum) || bytes[0] != version)
    return fail(Errc::bad_handle);
  bytes.remove_suffix(sizeof(Checksum));
  if (CRYPTO_memcmp(checksum(bytes).data(), bytes.end(), sizeof(Checksum)) != 0) return fail(Errc::stale);
  return Identity{Location::unpack(bytes.substr(1))};
}

HandleCodec::Checksum HandleCodec::checksum(std::string_view bytes) const {
  Checksum sum{};
  std::size_t size = 0;
  require(EVP_MAC_init(mac_.get(), unsigned_bytes(key_.secret.view()), key_.secret.view().size(), nullptr) ==
              1 &&
          EVP_MAC_update(mac_.get(), unsigned_bytes(bytes), bytes.size()) == 1 &&
          EVP_MAC_final(mac_.get(), reinterpret_cast<unsigned char*>(sum.data()), &size, sum.size()) == 1);
  return sum;
}

}  // namespace nas
