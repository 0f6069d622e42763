// A SoapySDR driver for tests: a tone of -20 dB at 868.3 MHz before the gain, a DC spike, and a converter that clips.
// Like real ones it has samples from the old frequency on their way after a retune. It is plugged in while a file exists.
// With the key `like`, its analogue filter starts wide open and falls as slowly as a HackRF's. What passes it aliases.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <unistd.h>

class Bench : public SoapySDR::Device {
    std::string plug;
    double rate = 0, tuned = 0, heard = 0, gain = 0, phase = 0, width = 28e6;
    bool automatic = true, leaky;
    int reads = 0;

public:
    Bench(const std::string &plug, bool leaky) : plug(plug), leaky(leaky) {}
    size_t getNumChannels(const int) const override { return 1; }
    void setSampleRate(const int, const size_t, const double wanted) override { rate = 1.024 * wanted; }
    double getSampleRate(const int, const size_t) const override { return rate; }
    void setFrequency(const int, const size_t, const double hz, const SoapySDR::Kwargs &) override { tuned = std::min(hz, 1.7e9); }
    double getFrequency(const int, const size_t) const override { return tuned; }
    std::vector<double> listBandwidths(const int, const size_t) const override { return {1.75e6, 2.5e6, 5e6, 6e6, 8e6, 28e6}; }
    void setBandwidth(const int, const size_t, const double hz) override { width = hz; }
    double getBandwidth(const int, const size_t) const override { return width; }
    bool hasGainMode(const int, const size_t) const override { return true; }
    void setGainMode(const int, const size_t, const bool on) override { automatic = on; }
    std::vector<std::string> listGains(const int, const size_t) const override { return {"LNA"}; }
    SoapySDR::Range getGainRange(const int, const size_t, const std::string &) const override { return {0, 40}; }
    void setGain(const int, const size_t, const std::string &, const double db) override { gain = db; }
    double getGain(const int, const size_t, const std::string &) const override { return gain; }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return 8192; }
    SoapySDR::Stream *setupStream(const int, const std::string &format, const std::vector<size_t> &, const SoapySDR::Kwargs &) override {
        if (format != "CF32") throw std::runtime_error("format");
        return reinterpret_cast<SoapySDR::Stream *>(this);
    }
    int readStream(SoapySDR::Stream *, void *const *buffers, const size_t wanted, int &, long long &, const long timeout_us) override {
        if (timeout_us == 0 || access(plug.c_str(), F_OK)) return SOAPY_SDR_TIMEOUT;
        if (++reads % 29 == 0) return SOAPY_SDR_OVERFLOW;
        const size_t count = std::min<size_t>(wanted, 8192);
        const double offset = 868.3e6 - heard;
        const double passed = !leaky ? std::abs(offset) <= rate / 2 : 1 / std::sqrt(1 + std::pow(2 * offset / width, 10));
        const double amplitude = passed * (automatic ? 0.5 : 0.1 * std::pow(10, gain / 20));
        float *out = static_cast<float *>(buffers[0]);
        for (size_t i = 0; i < 2 * count; i++) {
            const double wave = i % 2 ? std::sin(phase) : std::cos(phase);
            out[i] = std::max(-1.0, std::min(1.0, amplitude * wave + 0.2 + 1e-3 * (drand48() - 0.5)));
            if (i % 2) phase = std::fmod(phase + 2 * M_PI * offset / rate, 2 * M_PI);
        }
        heard = tuned;
        return count;
    }
};

static SoapySDR::Registry registered(
    "bench", [](const SoapySDR::Kwargs &keys) { return SoapySDR::KwargsList{keys}; },
    [](const SoapySDR::Kwargs &keys) -> SoapySDR::Device * {
        if (access(keys.at("plug").c_str(), F_OK)) throw std::runtime_error("not plugged in");
        return new Bench(keys.at("plug"), keys.count("like"));
    },
    SOAPY_SDR_ABI_VERSION);
